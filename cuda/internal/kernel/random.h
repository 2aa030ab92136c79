// The draws of kernels/random.go. A thread computes a whole Philox block to
// use a quarter of it, so that draws need not pass through memory.
#pragma once

#include "arithmetic.h"

struct alignas(8) Pair {
  u32 a, b;
};

// philox returns the half of a Philox4x32-10 block that holds the element.
DEVICE Pair philox(Pair key, u32 replica, u32 element, u32 round, u32 tick) {
  u32 c0 = replica, c1 = element / 4, c2 = round, c3 = tick;
  UNROLL
  for (int i = 0; i < 10; i++) {
    u64 product0 = u64(0xD2511F53u) * c0, product1 = u64(0xCD9E8D57u) * c2;
    c0 = u32(product1 >> 32) ^ c1 ^ key.a;
    c1 = u32(product1);
    c2 = u32(product0 >> 32) ^ c3 ^ key.b;
    c3 = u32(product0);
    key.a += 0x9E3779B9u;
    key.b += 0xBB67AE85u;
  }
  return element & 2 ? Pair{c2, c3} : Pair{c0, c1};
}

DEVICE float uniform(Pair words, bool second) { return float((second ? words.b : words.a) >> 8) * 0x1p-24f; }

struct SinSeries {
  static constexpr float term(int k) {
    constexpr float terms[] = {1, -0.16666657f, 0.008333017f, -0.00019806615f, 2.6000548e-06f};
    return terms[k];
  }
};

struct CosSeries {
  static constexpr float term(int k) {
    constexpr float terms[] = {1, -0.4999993f, 0.04166399f, -0.0013855927f, 2.3194387e-05f};
    return terms[k];
  }
};

struct RadiusSeries {
  static constexpr float term(int k) {
    constexpr float terms[] = {-4, -1.333112f, -0.8240583f};
    return terms[k];
  }
};

DEVICE float normal(Pair words, bool second) {
  constexpr float angleScale = 3.14159265358979323846 * 0x1p-32, minusTwoLn2 = -1.38629436111989061883;
  constexpr u32 sqrtHalf = 0x3f3504f3, fractionMask = 0x7fffff;
  u32 bits = toBits(float(int(words.a >> 1)) + 0.5f) - (sqrtHalf + (31 << 23));
  float n = float(int(bits) >> 23), m = fromBits<float>((bits & fractionMask) + sqrtHalf);
  float s = (m - 1) / (m + 1);
  float radius = squareRoot(mulAdd(s, horner<RadiusSeries, 3>(s * s), n * minusTwoLn2));
  if (int(words.b) < 0) radius = -radius;
  float angle = float(int(words.b << 1)) * angleScale;
  float square = angle * angle;
  return radius * (second ? angle * horner<SinSeries, 5>(square) : horner<CosSeries, 5>(square));
}
