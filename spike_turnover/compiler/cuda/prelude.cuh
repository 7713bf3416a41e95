// What every kernel begins with. For an emulation, host.hpp comes before it and stands in for CUDA.

#ifdef __CUDACC__
#define SHARED(name, count) __shared__ long long name[count]
#define ASSUME_GLOBAL(address) __builtin_assume(__isGlobal(address))

// Counts a block as arrived. All that it has written before is visible to whoever sees the new count.
__device__ __forceinline__ void arrive(long long* arrivals) {
  __threadfence();
  atomicAdd((unsigned long long*)arrivals, 1ULL);
}

__device__ __forceinline__ void wait_for(long long* arrivals, long long count) {
  while (*(volatile long long*)arrivals < count) {
  }
  __threadfence();
}
#endif

typedef long long whole;
#define FUNCTION __device__ __forceinline__

// A barrier for a team of blocks. The count of arrivals is 0 as a launch begins, and only rises.
FUNCTION void meet(whole* arrivals, int team_blocks, whole& due) {
  __syncthreads();
  if (team_blocks > 1) {
    if (threadIdx.x == 0) {
      due += team_blocks;
      arrive(arrivals);
      wait_for(arrivals, due);
    }
    __syncthreads();
  }
}

template <class T> FUNCTION T* array_at(whole address) {
  ASSUME_GLOBAL((T*)address);
  return (T*)address;
}

// Returns the number as it was before.
FUNCTION whole add_atomically(whole* number, whole more) {
  return atomicAdd((unsigned long long*)number, (unsigned long long)more);
}

FUNCTION float rounded(float x) { return rintf(x); }
FUNCTION double rounded(double x) { return rint(x); }

// A sum lies in fixed point, as three digits with the units 2^10, 2^-30 and 2^-70. Whole numbers add up alike in any
// order, which floats do not. A digit has room for 2^24 terms. The fourth number counts terms that cannot be held.
template <class real> FUNCTION void add_to_sum(whole* sum, real x) {
  if (!(x < real(0x1p50) && x > real(-0x1p50))) {
    add_atomically(sum + 3, 1);
    return;
  }
  real high = rounded(x * real(0x1p-10));
  x -= high * real(0x1p10);
  real middle = rounded(x * real(0x1p30));
  x -= middle * real(0x1p-30);
  if (high != 0) add_atomically(sum, (whole)high);
  if (middle != 0) add_atomically(sum + 1, (whole)middle);
  if (x != 0) add_atomically(sum + 2, (whole)rounded(x * real(0x1p70)));
}

struct alignas(16) Sum {
  whole high, middle, low, unheld;
};

// Reads a sum, and clears it.
FUNCTION double taken_sum(whole* place) {
  Sum sum = *(Sum*)place;
  if ((sum.high | sum.middle | sum.low | sum.unheld) == 0) return 0;
  *(Sum*)place = Sum{0, 0, 0, 0};
  if (sum.unheld) return __longlong_as_double(0x7FF8000000000000);
  return (double)sum.high * 0x1p10 + (double)sum.middle * 0x1p-30 + (double)sum.low * 0x1p-70;
}

// A maximum lies as a whole number above 0, which has the order of the floats. NaN is the highest.
FUNCTION void raise_maximum(whole* maximum, float x) {
  int bits = x == x ? __float_as_int(x) : 0x7FC00000;
  atomicMax(maximum, (whole)(bits < 0 ? bits ^ 0x7FFFFFFF : bits) + 0x80000001LL);
}

// Reads a maximum, and clears it. That of no values is minus infinity.
FUNCTION float taken_maximum(whole* maximum) {
  whole stored = *maximum;
  *maximum = 0;
  int bits = (int)(stored - 0x80000001LL);
  return __int_as_float(stored == 0 ? (int)0xFF800000 : bits < 0 ? bits ^ 0x7FFFFFFF : bits);
}

// Keeps the earliest tick with a fault, and the lowest code in that tick. Both are stored as `2^62 - x`, so that
// zeros stand for none.
FUNCTION void note_fault(whole* fault, whole tick, whole code) {
  whole earliness = (1LL << 62) - tick;
  if (atomicMax(fault, earliness) <= earliness) atomicMax(fault + 1, (1LL << 62) - code);
}
