// What each instruction computes, on operands that are held as their bits.
#pragma once

#include <bit>
#include <cmath>

#include "parse.h"

// extend returns the low bits of x that a type has, with its sign or else zeros above them.
inline u64 extend(u64 x, Type t) {
  u32 spare = 64 - t.bits;
  return t.kind == 's' ? u64(static_cast<long long>(x << spare) >> spare) : x << spare >> spare;
}

inline double widened(u64 x, Type t) { return t.bits == 32 ? std::bit_cast<float>(u32(x)) : std::bit_cast<double>(x); }

// A NaN is the GPU's own, whose bits differ from a CPU's.
inline u64 bitsOf(float x) { return std::isnan(x) ? 0x7FFFFFFF : std::bit_cast<u32>(x); }
inline u64 bitsOf(double x) { return std::isnan(x) ? 0x7FFFFFFFFFFFFFFF : std::bit_cast<u64>(x); }

template <class T> bool holds(Relation r, T a, T b) {
  switch (r) {
  case Relation::eq: return a == b;
  case Relation::ne: return a < b || a > b;
  case Relation::lt: return a < b;
  case Relation::le: return a <= b;
  case Relation::gt: return a > b;
  default: return a >= b;
  }
}

template <class F> INLINE u64 onNumbers(Code code, const Instruction &i, F a, F b, F c) {
  switch (code) {
  case Code::add: return bitsOf(a + b);
  case Code::sub: return bitsOf(a - b);
  case Code::mul: return bitsOf(a * b);
  case Code::div: return bitsOf(a / b);
  case Code::fma: return bitsOf(std::fma(a, b, c));
  case Code::sqrt: return bitsOf(std::sqrt(a));
  case Code::neg: return bitsOf(-a);
  case Code::abs: return bitsOf(std::fabs(a));
  case Code::setp: return holds(i.relation, a, b) || (i.unordered && std::isunordered(a, b));
  default: violate("an operation that numbers lack");
  }
}

// T is long long or u64, and the arguments are extended to it.
template <class T> INLINE u64 onIntegers(Code code, const Instruction &i, T a, T b, u64 c) {
  using Double = std::conditional_t<std::is_signed_v<T>, __int128, unsigned __int128>;
  u32 shift = u32(b);
  switch (code) {
  case Code::add: return u64(a) + u64(b);
  case Code::sub: return u64(a) - u64(b);
  case Code::mul:
  case Code::mad:
    require(i.half != Half::none, "a product without .lo, .hi or .wide");
    return (i.half == Half::hi ? u64(Double(a) * Double(b) >> i.type.bits) : u64(a) * u64(b)) + c;
  case Code::div: return require(b != 0, "a division by zero"), a / b;
  case Code::rem: return require(b != 0, "a division by zero"), a % b;
  case Code::min: return std::min(a, b);
  case Code::max: return std::max(a, b);
  case Code::neg: return -u64(a);
  case Code::abs: return std::is_signed_v<T> && u64(a) >> 63 ? -u64(a) : u64(a);
  case Code::and_: return a & b;
  case Code::or_: return a | b;
  case Code::xor_: return a ^ b;
  case Code::not_: return ~a;
  case Code::shl: return shift < 64 ? u64(a) << shift : 0;
  case Code::shr: return shift < 64 ? a >> shift : a >> 63 >> 1;
  case Code::setp: return holds(i.relation, a, b);
  default: violate("an operation that integers lack");
  }
}

inline u64 convert(const Instruction &i, u64 x) {
  auto rounded = [&](auto value) { return i.type.bits == 32 ? bitsOf(float(value)) : bitsOf(double(value)); };
  if (i.from.kind != 'f') {
    if (x = extend(x, i.from); i.type.kind != 'f') return x;
    return i.from.kind == 's' ? rounded(static_cast<long long>(x)) : rounded(x);
  }
  double value = widened(x, i.from);
  if (i.rounding == Rounding::rmi) value = std::floor(value);
  if (i.rounding == Rounding::rzi) value = std::trunc(value);
  if (i.type.kind == 'f') return rounded(value);
  // A device clamps, but no kernel should count on that.
  double limit = std::ldexp(1.0, i.type.bits - (i.type.kind == 's'));
  require(value < limit && value >= (i.type.kind == 's' ? -limit : 0), "a number beyond the integer's range");
  return value < 0 ? u64(static_cast<long long>(value)) : u64(value);
}

// There is a copy of compute for each operation and type, which spares each thread the choices.
template <Code code, Type t> u64 compute(const Instruction &i, u64 a, u64 b, u64 c) {
  switch (code) {
  case Code::mov:
  case Code::cvta: return extend(a, t);
  case Code::selp: return extend(c ? a : b, t);
  case Code::cvt: return extend(convert(i, a), t);
  default: break;
  }
  if (t.kind == 'f' && t.bits == 32) return onNumbers(code, i, std::bit_cast<float>(u32(a)), std::bit_cast<float>(u32(b)), std::bit_cast<float>(u32(c)));
  if (t.kind == 'f') return onNumbers(code, i, std::bit_cast<double>(a), std::bit_cast<double>(b), std::bit_cast<double>(c));
  a = extend(a, t), b = extend(b, t);
  u64 result = t.kind == 's' ? onIntegers<long long>(code, i, a, b, c) : onIntegers<u64>(code, i, a, b, c);
  return i.half == Half::wide ? result : extend(result, t);
}

template <Code code, Type... types> void chooseType(Instruction &i) {
  ((i.type.kind == types.kind && i.type.bits == types.bits ? i.compute = compute<code, types> : nullptr), ...);
}

// choose sets i.compute, if i is an instruction from code on that has one.
template <Code code = Code::mov> void choose(Instruction &i) {
  if (i.code == code && i.width == 1)
    chooseType<code, Type{'b', 32}, Type{'b', 64}, Type{'u', 32}, Type{'u', 64}, Type{'s', 32}, Type{'s', 64}, Type{'f', 32}, Type{'f', 64}, Type{'p', 1}>(i);
  if constexpr (code < Code::selp) choose<static_cast<Code>(static_cast<int>(code) + 1)>(i);
}
