// The threads of a launch. Blocks run in a shuffled order, and so do
// the threads of a block, each until it comes to a barrier or to its end.
#pragma once

#include <numeric>
#include <random>

#include "arithmetic.h"

class Device {
  // A register is defined only for the thread that set it.
  struct Register {
    u64 bits, setter;
  };
  struct Thread {
    u32 number;
    size_t next = 0;
    u64 serial = 0;
    std::vector<Register> registers = {};
  };

  std::mt19937 random;
  std::vector<std::vector<Register>> spareRegisters;
  u64 threadsBegun = 0;
  Time time{0, 0, byHost, 0};

  // For the launch at hand:
  const Entry *entry;
  Region parameters, shared;
  std::shared_ptr<Queue> queue;

  std::vector<u32> shuffled(u32 n) {
    std::vector<u32> order(n);
    std::iota(order.begin(), order.end(), 0);
    std::shuffle(order.begin(), order.end(), random);
    return order;
  }

  INLINE static u64 value(const Thread &t, const Operand &o) {
    require(t.registers[o.reg].setter == t.serial, "a read of an undefined register");
    return t.registers[o.reg].bits + o.number;
  }

  INLINE static void set(Thread &t, u32 reg, u64 bits) { t.registers[reg] = {bits, t.serial}; }

  Region &regionOf(const Instruction &i, u64 &address) {
    require(address % (i.type.bits / 8 * i.width) == 0, "a misaligned access");
    if (i.space == Space::shared) return address = u32(address), shared;
    if (i.space == Space::param) return parameters;
    Region &r = memory.use(address, queue);
    address = Memory::offset(address);
    return r;
  }

  void load(Thread &t, const Instruction &i) {
    u64 address = value(t, i.operands[i.width]), size = i.type.bits / 8;
    Region &r = regionOf(i, address);
    const char *bytes = r.load(address, size * i.width, time, i.readOnly);
    for (u32 k = 0; k < i.width; k++) {
      u64 bits = 0;
      std::memcpy(&bits, bytes + k * size, size);
      set(t, i.operands[k].reg, extend(bits, i.type));
    }
  }

  void store(Thread &t, const Instruction &i) {
    u64 address = value(t, i.operands[0]), bits = value(t, i.operands[1]);
    Region &r = regionOf(i, address);
    std::memcpy(r.store(address, i.type.bits / 8, time), &bits, i.type.bits / 8);
  }

  // advance runs a thread, and reports whether it waits at a barrier.
  bool advance(Thread &t) {
    time.thread = t.number;
    for (;;) {
      const Instruction &i = entry->code[t.next++];
      const Operand *o = i.operands;
      instructions++;
      if (i.guard != noRegister && bool(value(t, {i.guard})) == i.negated) continue;
      if (i.compute) {
        set(t, o[0].reg, i.compute(i, value(t, o[1]), value(t, o[2]), value(t, o[3])));
        continue;
      }
      switch (i.code) {
      case Code::ret: return false;
      case Code::barrier: return true;
      case Code::bra: t.next = o[0].number; break;
      case Code::ld: load(t, i); break;
      case Code::st: store(t, i); break;
      default:
        require(i.code == Code::mov && i.width == 2, "an instruction that the stand-in lacks");
        set(t, o[0].reg, u32(value(t, o[2]))), set(t, o[1].reg, value(t, o[2]) >> 32);
      }
    }
  }

  void begin(Thread &t, u32 block, u32 blocks, u32 threads) {
    if (!spareRegisters.empty()) t.registers = std::move(spareRegisters.back()), spareRegisters.pop_back();
    t.registers.resize(std::max<size_t>(entry->registers, t.registers.size()));
    t.serial = ++threadsBegun;
    set(t, noRegister, 0), set(t, tid, t.number), set(t, ntid, threads), set(t, ctaid, block), set(t, nctaid, blocks);
  }

  void runBlock(u32 block, u32 blocks, u32 threads) {
    shared = Region(entry->sharedBytes);
    std::vector<Thread> live;
    for (u32 number = 0; number < threads; number++) live.push_back({number});
    for (time.block = ++time.now; !live.empty(); time.now++) {
      std::vector<Thread> waiting;
      for (u32 k : shuffled(live.size())) {
        Thread &t = live[k];
        if (!t.serial) begin(t, block, blocks, threads);
        if (advance(t)) waiting.push_back(std::move(t));
        else spareRegisters.push_back(std::move(t.registers));
      }
      require(waiting.empty() || waiting.size() == threads, "a barrier that some threads never reach");
      for (const Thread &t : waiting) require(t.next == waiting[0].next, "threads at different barriers");
      live = std::move(waiting);
    }
  }

public:
  Memory memory;
  u64 instructions = 0;

  void launch(const Entry &e, void **arguments, u32 blocks, u32 threads, const std::shared_ptr<Queue> &stream) {
    entry = &e, queue = stream, parameters = Region(8 * e.parameters.size());
    for (size_t k = 0; k < e.parameters.size(); k++) std::memcpy(parameters.overwrite(8 * k, e.parameters[k]), arguments[k], e.parameters[k]);
    time.launch = ++time.now;
    for (u32 block : shuffled(blocks)) runBlock(block, blocks, threads);
  }
};
