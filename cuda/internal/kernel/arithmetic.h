// The arithmetic of one lane: the operations of kernels/scalar.go, in the same
// order. It must be compiled with -ffp-contract=off.
#pragma once

template <class F> struct Format;

template <> struct Format<float> {
  using Bits = u32;
  static constexpr int fractionBits = 23, bias = 127, expTerms = 8, padeDegree = 3, logTerms = 5;
  static constexpr float minNormal = 0x1p-126f;
};

template <> struct Format<double> {
  using Bits = u64;
  static constexpr int fractionBits = 52, bias = 1023, expTerms = 14, padeDegree = 6, logTerms = 11;
  static constexpr double minNormal = 0x1p-1022;
};

template <class F> using Bits = typename Format<F>::Bits;

template <class F> DEVICE Bits<F> toBits(F x) { return __builtin_bit_cast(Bits<F>, x); }
template <class F> DEVICE F fromBits(Bits<F> bits) { return __builtin_bit_cast(F, bits); }

DEVICE float mulAdd(float a, float b, float c) { return __builtin_fmaf(a, b, c); }
DEVICE double mulAdd(double a, double b, double c) { return __builtin_fma(a, b, c); }
DEVICE float squareRoot(float x) { return __builtin_sqrtf(x); }
DEVICE double squareRoot(double x) { return __builtin_sqrt(x); }
DEVICE float roundDown(float x) { return __builtin_floorf(x); }
DEVICE double roundDown(double x) { return __builtin_floor(x); }
DEVICE float magnitude(float x) { return __builtin_fabsf(x); }
DEVICE double magnitude(double x) { return __builtin_fabs(x); }

// Unlike the min and max instructions, these keep a NaN in a.
template <class F> DEVICE F lesser(F a, F b) { return b < a ? b : a; }
template <class F> DEVICE F greater(F a, F b) { return b > a ? b : a; }
template <class F> DEVICE F clamp(F x, F low, F high) { return lesser(greater(x, low), high); }

constexpr double factorial(int n) { return n < 2 ? 1 : n * factorial(n - 1); }

// horner evaluates the sum of Series::term(k)·xᵏ over k < terms.
template <class Series, int terms, int k = 0, class F> DEVICE F horner(F x) {
  constexpr F coefficient = F(Series::term(k));
  if constexpr (k == terms - 1) {
    return coefficient;
  } else {
    return mulAdd(horner<Series, terms, k + 1>(x), x, coefficient);
  }
}

struct ExpSeries {
  static constexpr double term(int k) { return 1 / factorial(k); }
};

// PadeSeries has the even or odd terms of the numerator of the Padé approximant of eˣ.
template <int degree, int parity> struct PadeSeries {
  static constexpr double term(int half) {
    int k = 2 * half + parity;
    return factorial(2 * degree - k) * factorial(degree) / (factorial(2 * degree) * factorial(degree - k) * factorial(k));
  }
};

struct LogSeries {
  static constexpr double term(int k) { return 2.0 / (2 * k + 1); }
};

constexpr double ln2 = 0.693147180559945309417232121458176568;
constexpr double ln2High = 0.693145751953125, ln2Low = 1.428606820309417232121458176568e-6;
constexpr double log2e = 1.44269504088896340735992468100189214;
constexpr double sqrtHalf = 0.707106781186547524400844362104849039;

// unit is the number from which on every F is an integer.
template <class F> constexpr double unit = double(1ull << Format<F>::fractionBits);

// Reduced stands for power·exp(r).
template <class F> struct Reduced {
  F power, r;
};

template <class F> DEVICE Reduced<F> reduce(F x) {
  using T = Format<F>;
  constexpr F magic = F(1.5 * unit<F> + T::bias);
  x = clamp(x, F(-T::bias * ln2), F((T::bias + 1) * ln2));
  F shifted = mulAdd(x, F(log2e), magic);
  F n = shifted - magic;
  return {fromBits<F>(toBits(shifted) << T::fractionBits), mulAdd(-n, F(ln2Low), mulAdd(-n, F(ln2High), x))};
}

template <class F> DEVICE F exponential(F x) {
  auto [power, r] = reduce(x);
  return horner<ExpSeries, Format<F>::expTerms>(r) * power;
}

template <class F> DEVICE F sigmoid(F x) {
  constexpr int degree = Format<F>::padeDegree;
  auto [power, r] = reduce(-x);
  F even = horner<PadeSeries<degree, 0>, degree / 2 + 1>(r * r), odd = r * horner<PadeSeries<degree, 1>, (degree + 1) / 2>(r * r);
  return (even - odd) / mulAdd(power, even + odd, even - odd);
}

// logNormal returns ln(x/2^scale) for a positive normal x.
template <class F> DEVICE F logNormal(F x, int scale) {
  using T = Format<F>;
  constexpr Bits<F> fractionMask = (Bits<F>(1) << T::fractionBits) - 1;
  Bits<F> bits = toBits(x) + (toBits(F(1)) - toBits(F(sqrtHalf)));
  F n = fromBits<F>(bits >> T::fractionBits | toBits(F(unit<F>))) - (F(unit<F>) + F(T::bias + scale));
  F m = fromBits<F>((bits & fractionMask) + toBits(F(sqrtHalf)));
  F s = (m - 1) / (m + 1);
  return mulAdd(n, F(ln2High), mulAdd(s, horner<LogSeries, T::logTerms>(s * s), n * F(ln2Low)));
}

template <class F> DEVICE F logarithm(F x) {
  constexpr F infinity = __builtin_inff();
  if (x == 0) return -infinity;
  if (x == infinity) return x;
  if (!(x > 0)) return __builtin_nanf("");
  bool tiny = x < Format<F>::minNormal;
  return logNormal(tiny ? x * F(unit<F>) : x, tiny ? Format<F>::fractionBits : 0);
}
