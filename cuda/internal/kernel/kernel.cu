// The kernel of the CUDA back end. A thread takes one element of one lane
// through a group of steps. Lanes are innermost, both in memory and among
// threads, so loads coalesce; and a warp has one group, so its threads take the
// same steps.
#ifdef __CUDA__
#include "device.h"
#endif

#include "arithmetic.h"
#include "random.h"
#include "records.h"

// The arguments of a launch; see Arguments in kernel.go.
struct Launch {
  u64 constants, arena, queue, keys, replicas, flips;
  u32 lanes, round, tick;
};

// A View is one lane of an operand: a tensor in memory or, with the address 0, one value.
template <class F> struct View {
  F value;
  u64 address;
  u32 row, col, pitch;

  DEVICE u64 locate(u32 r, u32 c) const { return address + u64(r * row + c * col) * pitch; }
  DEVICE F at(u32 r, u32 c) const { return address ? load<F>(locate(r, c)) : value; }
};

template <class F> struct Thread {
  Launch launch;
  u32 element, row, col, lane;
  F *kept; // register i is kept[i * maxBlock]

  template <class T> DEVICE const T &entry(u64 array, u32 index) const { return constant<T>(launch.constants + array, index); }

  DEVICE View<F> view(const Operand &o) const {
    View<F> v{0, 0, o.row, o.col, launch.lanes * u32(sizeof(F))};
    switch (o.space) {
    case Space::None: break;
    case Space::Immediate: v.value = fromBits<F>(Bits<F>(o.word)); break;
    case Space::Round: v.value = F(launch.round); break;
    case Space::Tick: v.value = F(launch.tick); break;
    case Space::Register: v.value = kept[o.index * maxBlock]; break;
    case Space::Arena:
      v.address = launch.arena + u64(launch.flips >> o.index & 1 ? o.flipped : o.offset) * v.pitch + lane * sizeof(F);
      break;
    case Space::Queue: v.address = launch.queue + u64(o.offset) * v.pitch + lane * sizeof(F); break;
    case Space::Table:
      u32 frame = o.index > 1 && launch.round > 0 ? (launch.round - 1) % o.index : 0;
      v.pitch = sizeof(F);
      v.address = launch.constants + o.word + u64(frame) * o.offset * sizeof(F);
      break;
    }
    return v;
  }

  DEVICE F draw(const Step &s) const {
    Pair key = constant<Pair>(launch.keys, s.first);
    Pair words = philox(key, constant<u32>(launch.replicas, lane), element, launch.round, launch.tick);
    return s.op == Op::Uniform ? uniform(words, element & 1) : normal(words, element & 1);
  }

  DEVICE F elementwise(const Step &s) const {
    F a = view(s.args[0]).at(row, col + s.first), b = view(s.args[1]).at(row, col), c = view(s.args[2]).at(row, col);
    switch (s.op) {
    case Op::Mul: return a * b;
    case Op::MulAdd: return mulAdd(a, b, c);
    case Op::MulSub: return mulAdd(-a, b, c);
    case Op::Div: return a / b;
    case Op::Min: return lesser(a, b);
    case Op::Max: return greater(a, b);
    case Op::Shrink: return a - clamp(a, -b, b);
    case Op::Less: return a < b ? 1 : 0;
    case Op::Select: return a != 0 ? b : c;
    case Op::Abs: return magnitude(a);
    case Op::Sqrt: return squareRoot(a);
    case Op::Floor: return roundDown(a);
    case Op::Exp: return exponential(a);
    case Op::Log: return logarithm(a);
    case Op::Sigmoid: return sigmoid(a);
    default: return a;
    }
  }

  DEVICE F dot(const Step &s, View<F> a, View<F> b) const {
    F sum = a.at(row, 0) * b.at(row, 0);
    for (u32 c = 1; c < s.count; c++) sum = mulAdd(a.at(row, c), b.at(row, c), sum);
    return sum;
  }

  DEVICE F rowMax(const Step &s, View<F> a) const {
    F best = a.at(row, 0);
    for (u32 c = 1; c < s.count; c++) best = greater(best, a.at(row, c));
    return best;
  }

  DEVICE F sumRows(const Step &s, View<F> a) const {
    F sum = 0;
    for (u32 r = entry<u32>(s.starts, row), end = entry<u32>(s.starts, row + 1); r < end; r++) sum += a.at(r, col);
    return sum;
  }

  DEVICE F sparse(const Step &s, View<F> a, View<F> gate) const {
    F sum = -F(0);
    for (u32 k = entry<u32>(s.starts, row), end = entry<u32>(s.starts, row + 1); k < end; k++) {
      F weight = entry<F>(s.weights, k);
      if (s.gates) weight *= gate.at(entry<u32>(s.gates, k), 0);
      sum = mulAdd(weight, a.at(entry<u32>(s.cols, k), col), sum);
    }
    return sum;
  }

  DEVICE F dense(const Step &s, View<F> a) const {
    DenseRow d = entry<DenseRow>(s.starts, row);
    u32 weight = d.weights + col;
    F sum = entry<F>(s.weights, weight);
    a.col = 1; // inputs are counted across rows
    for (u32 k = 0; k < d.inputs; k++) {
      weight += d.outputs;
      sum = mulAdd(entry<F>(s.weights, weight), a.at(0, d.in + k), sum);
    }
    return sum;
  }

  DEVICE F compute(const Step &s) const {
    if (s.op < Op::Copy) return draw(s);
    if (s.op < Op::Concat) return elementwise(s);
    View<F> a = view(s.args[0]), b = view(s.args[1]);
    switch (s.op) {
    case Op::Concat: return col - s.first < s.count ? b.at(row, col - s.first) : a.at(row, col);
    case Op::Dot: return dot(s, a, b);
    case Op::RowMax: return rowMax(s, a);
    case Op::Sum: return sumRows(s, a);
    case Op::Sparse: return sparse(s, a, b);
    default: return dense(s, a);
    }
  }

  DEVICE void take(const Step &s) const {
    F value = compute(s);
    if (s.keep < registers) kept[s.keep * maxBlock] = value;
    if (s.result.space == Space::None) return;
    u32 to = s.op == Op::Copy && s.cols ? entry<u32>(s.cols, row) : row;
    store(view(s.result).locate(to, col), value);
  }
};

template <class F> DEVICE void run(Launch launch, u64 groups, u32 count) {
  // An array indexed at run time cannot live in hardware registers. Each thread
  // has a column of this one, so there are no bank conflicts and no barriers.
  static SHARED F kept[registers * maxBlock];
  u32 index = threadInGrid();
  for (u32 i = 0; i < count; i++) {
    const Group &g = constant<Group>(launch.constants + groups, i);
    u32 threads = g.size * launch.lanes, padded = (threads + warp - 1) / warp * warp;
    if (index >= padded) {
      index -= padded;
      continue;
    }
    if (index >= threads) return;
    u32 element = index / launch.lanes;
    Thread<F> t{launch, element, element / g.dim, element % g.dim, index % launch.lanes, kept + threadInBlock()};
    for (u32 k = 0, steps = g.count; k < steps; k++) t.take(t.template entry<Step>(g.steps, k));
    return;
  }
}

// Package cu passes every argument as eight bytes.
#define ENTRY(name, F)                                                                                                 \
  KERNEL void name(u64 constants, u64 arena, u64 queue, u64 keys, u64 replicas, u64 flips, u64 lanes, u64 round,       \
                   u64 tick, u64 groups, u64 count) {                                                                  \
    run<F>({constants, arena, queue, keys, replicas, flips, u32(lanes), u32(round), u32(tick)}, groups, u32(count));   \
  }

ENTRY(run_float32, float)
ENTRY(run_float64, double)
