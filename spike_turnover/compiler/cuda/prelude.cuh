// What every kernel begins with. For an emulation, host.hpp comes before it and stands in for CUDA.

#ifdef __CUDACC__
#define SHARED(name, count) __shared__ long long name[count]
#define ASSUME_GLOBAL(address) __builtin_assume(__isGlobal(address))

// Counts a block as arrived. All that it has written before is visible to whoever sees the new count.
__device__ __forceinline__ void arrive(long long* arrivals) {
  asm volatile("red.release.gpu.global.add.u64 [%0], 1;" ::"l"(arrivals) : "memory");
}

__device__ __forceinline__ void wait_for(long long* arrivals, long long count) {
  long long seen;
  do {
    asm volatile("ld.acquire.gpu.global.u64 %0, [%1];" : "=l"(seen) : "l"(arrivals) : "memory");
  } while (seen < count);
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

// A sum lies in fixed point, since whole numbers add up alike in any order, and floats do not. It has digits of 40
// bits over the whole range of its floats, so it is exact. Each digit has room for 2^23 terms.
//
// Most sums need only the three digits with the units 2^-70, 2^-30 and 2^10. Those lie in a `Sum`. The others lie in a
// second array, which is read only if some are in use. The number after them there counts NaN and infinity.
struct alignas(16) Sum {
  whole low, middle, high, rare_terms;
};

constexpr int DIGIT_BITS = 40, USUAL_UNIT = -70;

template <class real> struct Format {
  static constexpr bool is_single = sizeof(real) == 4;
  static constexpr int mantissa_bits = is_single ? 23 : 52, bias = is_single ? 127 : 1023;
  static constexpr int digits = is_single ? 7 : 54, first_usual = is_single ? 2 : 26;
  static constexpr int lowest_unit = USUAL_UNIT - DIGIT_BITS * first_usual;
};

FUNCTION whole bits_of(float x) { return __float_as_int(x); }
FUNCTION whole bits_of(double x) { return __double_as_longlong(x); }

template <class real> FUNCTION void add_to_digit(whole* sum, whole* rare, int digit, whole amount) {
  if (amount == 0) return;
  unsigned usual = digit - Format<real>::first_usual;
  add_atomically(usual < 3 ? sum + usual : rare + digit, amount);
  if (usual >= 3) add_atomically(sum + 3, 1);
}

template <class real> FUNCTION void add_to_sum(whole* sum, whole* rare, real x) {
  using F = Format<real>;
  const whole bits = bits_of(x), leading_one = 1LL << F::mantissa_bits, mask = (1LL << DIGIT_BITS) - 1;
  const int exponent = (bits >> F::mantissa_bits) & (2 * F::bias + 1);
  if (exponent == 0) return;  // 0, or so small that the cpu engine flushes it too
  if (exponent == 2 * F::bias + 1) return add_to_digit<real>(sum, rare, F::digits, 1);
  const unsigned long long mantissa = (bits & (leading_one - 1)) | leading_one;
  const unsigned place = exponent - F::bias - F::mantissa_bits - F::lowest_unit;
  const int digit = place / DIGIT_BITS, shift = place % DIGIT_BITS;
  const whole sign = bits < 0 ? -1 : 1, above = mantissa >> (DIGIT_BITS - shift);
  add_to_digit<real>(sum, rare, digit, sign * (whole)((mantissa << shift) & mask));
  add_to_digit<real>(sum, rare, digit + 1, sign * (above & mask));
  if (!F::is_single) add_to_digit<real>(sum, rare, digit + 2, sign * (above >> DIGIT_BITS));
}

// Reads a sum, and clears it.
template <class real> FUNCTION real taken_sum(whole* place, whole* rare) {
  using F = Format<real>;
  const Sum sum = *(Sum*)place;
  if ((sum.low | sum.middle | sum.high | sum.rare_terms) == 0) return 0;
  *(Sum*)place = Sum{0, 0, 0, 0};
  if (!sum.rare_terms) return (double)sum.high * 0x1p10 + (double)sum.middle * 0x1p-30 + (double)sum.low * 0x1p-70;
  rare[F::first_usual] = sum.low, rare[F::first_usual + 1] = sum.middle, rare[F::first_usual + 2] = sum.high;
  double total = rare[F::digits] ? __longlong_as_double(0x7FF8000000000000) : 0;
  rare[F::digits] = 0;
  int last_read = 0;
#pragma unroll 1
  for (int digit = F::digits - 1; digit >= 0; digit--) {
    if (-0x1p100 < total && total < 0x1p100) {  // beyond that, lower digits would be rounded away
      total = total * 0x1p40 + (double)rare[digit];
      last_read = digit;
    }
    rare[digit] = 0;
  }
  // The unit is a factor twice over, since the lowest lie beyond the range of a double.
  const double root_of_unit = __longlong_as_double((whole)(1023 + (F::lowest_unit + DIGIT_BITS * last_read) / 2) << 52);
  return total * root_of_unit * root_of_unit;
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
