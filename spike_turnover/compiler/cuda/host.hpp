// Stands in for CUDA, so that a kernel's own source runs on the host.
//
// Each CUDA thread is a fiber: it runs until it must wait at a barrier, and the fibers take their turns in an order
// that is shuffled anew each time. With REAL_THREADS each is a thread of the system, which ThreadSanitizer can watch.

#define _XOPEN_SOURCE 700
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>
#include <ucontext.h>

extern "C" void kernel(const long long* tables, long long* reports, int team_blocks, long long first, long long end);

struct Index {
  unsigned x;
};

struct Launch {
  const long long* tables;
  long long *reports, first_tick, end_tick;
  int team_blocks;
};

struct Block {
  long long arrivals, *shared;
};

struct Thread {
  Index thread, block, threads;
  Block* own_block;
  const Launch* launch;
  long long due;
  bool has_ended;
  ucontext_t context, *scheduler;
  pthread_t handle;
};

static thread_local Thread* self;

#define threadIdx (self->thread)
#define blockIdx (self->block)
#define blockDim (self->threads)
#define __device__ static
#define __forceinline__ inline
#define __global__
#define __launch_bounds__(threads, blocks)
#define SHARED(name, count) long long* __restrict__ name = self->own_block->shared
#define ASSUME_GLOBAL(address)

extern "C" {
float fmaf(float, float, float), fabsf(float), floorf(float), sqrtf(float), sinf(float), cosf(float);
double fma(double, double, double), fabs(double), floor(double), sqrt(double), sin(double), cos(double);
double pow(double, double);
}

template <class To, class From> static inline To with_same_bits(From x) {
  To result;
  __builtin_memcpy(&result, &x, sizeof x);
  return result;
}

#define __float_as_int with_same_bits<int, float>
#define __int_as_float with_same_bits<float, int>
#define __double_as_longlong with_same_bits<long long, double>
#define __longlong_as_double with_same_bits<double, long long>

// As on a GPU, these two order no other access to memory.
static inline unsigned long long atomicAdd(unsigned long long* number, unsigned long long more) {
  return __atomic_fetch_add(number, more, __ATOMIC_RELAXED);
}

static inline long long atomicMax(long long* number, long long other) {
  long long old = __atomic_load_n(number, __ATOMIC_RELAXED);
  while (old < other && !__atomic_compare_exchange_n(number, &old, other, true, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
  }
  return old;
}

static inline void arrive(long long* arrivals) { __atomic_fetch_add(arrivals, 1, __ATOMIC_RELEASE); }

static void wait_for(long long* arrivals, long long count) {
  while (__atomic_load_n(arrivals, __ATOMIC_ACQUIRE) < count) {
    if (self->scheduler) {
      swapcontext(&self->context, self->scheduler);
    } else {
      sched_yield();
    }
  }
}

static void __syncthreads() {
  if (blockDim.x == 1) return;
  arrive(&self->own_block->arrivals);
  wait_for(&self->own_block->arrivals, self->due += blockDim.x);
}

static void run_thread() {
#ifdef __x86_64__  // a GPU flushes denormal floats too, and an x86 is slow unless it does
  unsigned callers_mode = __builtin_ia32_stmxcsr();
  __builtin_ia32_ldmxcsr(callers_mode | 0x8040);
#endif
  const Launch& launch = *self->launch;
  kernel(launch.tables, launch.reports, launch.team_blocks, launch.first_tick, launch.end_tick);
  self->has_ended = true;
#ifdef __x86_64__
  __builtin_ia32_ldmxcsr(callers_mode);
#endif
}

#ifdef REAL_THREADS
static void run_all(Thread* threads, int count, unsigned) {
  auto begin = [](void* thread) -> void* { return self = (Thread*)thread, run_thread(), nullptr; };
  for (int k = 0; k < count; k++) pthread_create(&threads[k].handle, nullptr, begin, threads + k);
  for (int k = 0; k < count; k++) pthread_join(threads[k].handle, nullptr);
}
#else
static void run_all(Thread* threads, int count, unsigned seed) {
  const size_t stack_bytes = 1 << 17;
  char* stacks = (char*)malloc(count * stack_bytes);
  Thread** order = (Thread**)malloc(count * sizeof(Thread*));
  ucontext_t scheduler;
  for (int k = 0; k < count; k++) {
    ucontext_t& context = threads[k].context;
    getcontext(&context);
    context.uc_stack.ss_sp = stacks + k * stack_bytes;
    context.uc_stack.ss_size = stack_bytes;
    context.uc_link = threads[k].scheduler = &scheduler;
    makecontext(&context, run_thread, 0);
    order[k] = threads + k;
  }
  for (int running = count; running;) {
    running = 0;
    for (int k = 0; k < count; k++) {
      Thread*& drawn = order[k + rand_r(&seed) % (count - k)];
      self = drawn, drawn = order[k], order[k] = self;
      if (!self->has_ended) swapcontext(&scheduler, &self->context);
      running += !self->has_ended;
    }
  }
  free(order), free(stacks);
}
#endif

extern "C" void emulate(Launch launch, unsigned block_count, unsigned block_threads, int shared_count, unsigned seed) {
  Block* blocks = (Block*)calloc(block_count, sizeof(Block));
  Thread* threads = (Thread*)calloc(block_count * block_threads, sizeof(Thread));
  for (unsigned block = 0; block < block_count; block++) {
    blocks[block].shared = (long long*)malloc(shared_count * sizeof(long long));
    for (unsigned k = 0; k < block_threads; k++) {
      threads[block * block_threads + k] = Thread{{k}, {block}, {block_threads}, blocks + block, &launch};
    }
  }
  run_all(threads, block_count * block_threads, seed);
  for (unsigned block = 0; block < block_count; block++) free(blocks[block].shared);
  free(threads), free(blocks);
}
