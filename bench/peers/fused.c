// The practical ceiling: workloads A and B as one hand-fused loop each, over a
// tile of replicas. WIDTH is the bytes in a register, and TILE the registers in a tile.
//
//     cc -O3 -march=native -DREAL=float -DWIDTH=64 -DTILE=1 fused.c -lm
//     ./a.out A|B FOLDER REPLICAS ROUNDS
//
// It prints the seconds that the rounds took, and writes the final iterates to
// FOLDER/fused.raw as float64 [replica][agent][coordinate].
#define _GNU_SOURCE
#include <immintrin.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>

enum { LANES = WIDTH / sizeof(REAL), SLOTS = WIDTH / 4, DIM = 4, ROW = DIM * TILE, PAGE = 2 << 20 };

typedef REAL vec __attribute__((vector_size(WIDTH)));
typedef float floats __attribute__((vector_size(WIDTH)));
typedef float lane_floats __attribute__((vector_size(LANES * 4)));
typedef int32_t ints __attribute__((vector_size(WIDTH)));
typedef uint32_t words __attribute__((vector_size(WIDTH)));
typedef uint64_t pairs __attribute__((vector_size(WIDTH)));

#if WIDTH == 64
#define SIMD(name) _mm512_##name
typedef __m512i raw;
#else
#define SIMD(name) _mm256_##name
typedef __m256i raw;
#endif

static const char *folder;

static FILE *open_file(const char *name, const char *suffix, const char *mode) {
  char path[4096];
  snprintf(path, sizeof path, "%s/%s%s", folder, name, suffix);
  FILE *f = fopen(path, mode);
  if (!f) perror(path), exit(1);
  return f;
}

// load reads a float64 .npy file as a flat array.
static double *load(const char *name, int *count) {
  FILE *f = open_file(name, ".npy", "rb");
  unsigned char head[10];
  if (fread(head, 1, sizeof head, f) != sizeof head) exit(1);
  long start = sizeof head + head[8] + 256 * head[9];
  fseek(f, 0, SEEK_END);
  *count = (ftell(f) - start) / 8;
  fseek(f, start, SEEK_SET);
  double *values = malloc(8L * *count);
  if (fread(values, 8, *count, f) != (size_t)*count) exit(1);
  fclose(f);
  return values;
}

#define LOAD(type, name)                                       \
  int name##_count;                                            \
  double *name##_wide = load(#name, &name##_count);            \
  type *restrict name = malloc(sizeof(type) * name##_count);   \
  for (int i = 0; i < name##_count; i++) name[i] = name##_wide[i]

static vec *tile(size_t vectors) {
  size_t bytes = (vectors * WIDTH + PAGE - 1) / PAGE * PAGE;
  void *memory = aligned_alloc(PAGE, bytes);
  madvise(memory, bytes, MADV_HUGEPAGE);
  return memset(memory, 0, bytes);
}

static double now(void) {
  struct timespec t;
  clock_gettime(CLOCK_MONOTONIC, &t);
  return t.tv_sec + 1e-9 * t.tv_nsec;
}

static void save(FILE *out, const vec *x, int size, int lanes) {
  for (int l = 0; l < lanes && l < TILE * LANES; l++)
    for (int e = 0; e < size; e++) fwrite(&(double){x[e * TILE + l / LANES][l % LANES]}, 8, 1, out);
}

// box_muller is the transform of package kernels, so the draws are the same.
static inline void box_muller(words a, words b, floats *out) {
  ints bits = (ints)(__builtin_convertvector((ints)(a >> 1), floats) + 0.5f) - (0x3f3504f3 + (31 << 23));
  floats m = (floats)((bits & 0x7fffff) + 0x3f3504f3), s = (m - 1) / (m + 1), z = s * s;
  floats square = __builtin_convertvector(bits >> 23, floats) * (float)(-2 * M_LN2) + s * (-4 + z * (-1.333112f + z * -0.8240583f));
  floats radius = (floats)((words)SIMD(sqrt_ps)(square) ^ (b & 0x80000000));
  floats t = __builtin_convertvector((ints)(b << 1), floats) * (float)(M_PI * 0x1p-32), q = t * t;
  out[0] = radius * (1 + q * (-0.4999993f + q * (0.04166399f + q * (-0.0013855927f + q * 2.3194387e-05f))));
  out[1] = radius * t * (1 + q * (-0.16666657f + q * (0.008333017f + q * (-0.00019806615f + q * 2.6000548e-06f))));
}

// normals gives four draws for each slot, from Philox4x32-10. Even and odd slots
// run in the low halves of separate registers, which is what the multiplier reads.
static inline void normals(words replica, words group, uint32_t round, const uint32_t *key, floats *out) {
  pairs c[2][4] = {{(pairs)replica, (pairs)group, (pairs){} + round, {}},
                   {(pairs)replica >> 32, (pairs)group >> 32, (pairs){} + round, {}}};
#pragma GCC unroll 10
  for (int r = 0; r < 10; r++)
    for (int h = 0; h < 2; h++) {
      pairs p0 = (pairs)SIMD(mul_epu32)((raw)c[h][0], SIMD(set1_epi32)(0xD2511F53));
      pairs p1 = (pairs)SIMD(mul_epu32)((raw)c[h][2], SIMD(set1_epi32)(0xCD9E8D57));
      c[h][0] = (pairs)SIMD(shuffle_epi32)((raw)p1, 0xF5) ^ c[h][1] ^ (pairs)((words){} + key[2 * r]);
      c[h][2] = (pairs)SIMD(shuffle_epi32)((raw)p0, 0xF5) ^ c[h][3] ^ (pairs)((words){} + key[2 * r + 1]);
      c[h][1] = p1, c[h][3] = p0;
    }
  words w[4];
  for (int k = 0; k < 4; k++) w[k] = (words)((c[0][k] & 0xffffffff) | c[1][k] << 32);
  box_muller(w[0], w[1], out);
  box_muller(w[2], w[3], out + 2);
}

// fill draws the normals of the elements from first to first+count-1, both multiples of 8.
static inline void fill(vec *out, int first, int count, int replica, int round, const uint32_t *key) {
  for (int p = 0; p < TILE; p++) {
    words replicas, groups;
    for (int s = 0; s < SLOTS; s++) replicas[s] = replica + p * LANES + s % LANES, groups[s] = first / 4 + s / LANES;
    for (int e = 0; e < count; e += 4 * SLOTS / LANES, groups += SLOTS / LANES) {
      union { floats whole[4]; lane_floats part[4][SLOTS / LANES]; } draws;
      normals(replicas, groups, round, key, draws.whole);
      for (int g = 0; g < SLOTS / LANES; g++)
        for (int k = 0; k < 4; k++) out[(e + 4 * g + k) * TILE + p] = __builtin_convertvector(draws.part[k][g], vec);
    }
  }
}

static uint32_t *key_schedule(void) {
  LOAD(uint32_t, key);
  uint32_t *keys = malloc(20 * sizeof *keys);
  for (int r = 0; r < 10; r++) keys[2 * r] = key[0] + r * 0x9E3779B9, keys[2 * r + 1] = key[1] + r * 0xBB67AE85;
  return keys;
}

// descent is x ← Wx − α(AᵀAx − Aᵀb), with the step and W's diagonal folded into each agent's matrix.
static double descent(int replicas, int rounds, FILE *out) {
  LOAD(int, starts); LOAD(int, senders); LOAD(REAL, weights); LOAD(double, diagonal);
  LOAD(double, features); LOAD(double, targets); LOAD(double, step);
  int n = starts_count - 1, samples = targets_count / n;
  REAL(*local)[DIM + 1][DIM] = calloc(n, sizeof *local);
  for (int i = 0; i < n; i++)
    for (int c = 0; c < DIM; c++) {
      local[i][c][c] = diagonal[i];
      for (int s = i * samples; s < (i + 1) * samples; s++) {
        local[i][DIM][c] += *step * features[s * DIM + c] * targets[s];
        for (int k = 0; k < DIM; k++) local[i][k][c] -= *step * features[s * DIM + c] * features[s * DIM + k];
      }
    }
  uint32_t *key = key_schedule();
  vec *x = tile(2 * n * ROW + 9), *next = x + n * ROW + 9;
  double seconds = 0;
  for (int first = 0; first < replicas; first += TILE * LANES) {
    double begun = now();
    fill(x, 0, n * DIM, first, 0, key);
    for (int t = 1; t <= rounds; t++) {
      for (int i = 0; i < n; i++) {
        vec sum[ROW];
        for (int c = 0; c < ROW; c++) sum[c] = local[i][DIM][c / TILE] - (vec){};
#pragma GCC unroll 4
        for (int k = 0; k < DIM; k++)
          for (int c = 0; c < ROW; c++) sum[c] += local[i][k][c / TILE] * x[i * ROW + k * TILE + c % TILE];
        for (int a = starts[i]; a < starts[i + 1]; a++) {
          const vec *from = x + senders[a] * ROW;
          for (int c = 0; c < ROW; c++) sum[c] += weights[a] * from[c];
        }
        for (int c = 0; c < ROW; c++) next[i * ROW + c] = sum[c];
      }
      vec *old = x;
      x = next, next = old;
    }
    seconds += now() - begun;
    save(out, x, n * DIM, replicas - first);
  }
  return seconds;
}

static inline vec positive(vec v) { return (vec)((__typeof__(v > v))v & (v > (vec){})); }

// saddle is the saddle point method on the random field. A multiplier is
// updated in place at its later end, when both ends have used its old value.
static double saddle(int replicas, int rounds, FILE *out) {
  enum { BLOCK = 32 };
  LOAD(int, starts); LOAD(int, senders); LOAD(int, edges);
  LOAD(REAL, step); LOAD(REAL, delta); LOAD(REAL, tolerance); LOAD(REAL, mean); LOAD(REAL, variance);
  int n = starts_count - 1, *later = malloc(n * sizeof *later);
  for (int i = 0; i < n; i++)
    for (later[i] = starts[i]; later[i] < starts[i + 1] && senders[later[i]] < i;) later[i]++;
  const REAL e = *step, keep = 1 - 2 * e, pull = 2 * e * *mean, gain = 2 * e * sqrt(*variance);
  const REAL decay = 1 - e * e * *delta, half = e / 2, slack = e * *tolerance;
  uint32_t *key = key_schedule();
  size_t vectors = (2 * n + edges_count / 2) * TILE + 18;
  vec *memory = tile(vectors), *restrict lambda = memory + 2 * n * TILE + 18;
  double seconds = 0;
  for (int first = 0; first < replicas; first += TILE * LANES) {
    double begun = now();
    vec *x = memset(memory, 0, vectors * WIDTH), *next = x + n * TILE + 9, noise[BLOCK * TILE];
    for (int t = 1; t <= rounds; t++) {
      for (int i = 0; i < n; i++) {
        if (i % BLOCK == 0) fill(noise, i, BLOCK, first, t, key);
        vec own[TILE], force[TILE] = {};
        for (int p = 0; p < TILE; p++) own[p] = x[i * TILE + p];
        for (int a = starts[i]; a < later[i]; a++)
          for (int p = 0; p < TILE; p++) {
            vec d = own[p] - x[senders[a] * TILE + p], *l = &lambda[edges[a] * TILE + p];
            force[p] += *l * d;
            *l = positive(half * d * d + (decay * *l - slack));
          }
        for (int a = later[i]; a < starts[i + 1]; a++)
          for (int p = 0; p < TILE; p++) force[p] += lambda[edges[a] * TILE + p] * (own[p] - x[senders[a] * TILE + p]);
        for (int p = 0; p < TILE; p++) next[i * TILE + p] = keep * own[p] + pull + gain * noise[i % BLOCK * TILE + p] - e * force[p];
      }
      vec *old = x;
      x = next, next = old;
    }
    seconds += now() - begun;
    save(out, x, n, replicas - first);
  }
  return seconds;
}

int main(int argc, char **argv) {
  if (argc != 5) return fprintf(stderr, "usage: %s A|B FOLDER REPLICAS ROUNDS\n", argv[0]), 2;
  folder = argv[2];
  FILE *out = open_file("fused", ".raw", "wb");
  printf("%g\n", (argv[1][0] == 'A' ? descent : saddle)(atoi(argv[3]), atoi(argv[4]), out));
  return fclose(out) != 0;
}
