// The threads of a launch. Blocks run in a shuffled order, and so do
// the threads of a block, each until it comes to a shuffle, a barrier or its end.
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
    Code stop = Code::ret; // at which it last stopped
    u64 steps = 0;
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
    loads += i.space != Space::param;
    const char *bytes = r.load(address, size * i.width, time, i.readOnly);
    for (u32 k = 0; k < i.width; k++) {
      u64 bits = 0;
      std::memcpy(&bits, bytes + k * size, size);
      set(t, i.operands[k].reg, extend(bits, i.type));
    }
  }

  void store(Thread &t, const Instruction &i) {
    u64 address = value(t, i.operands[0]), size = i.type.bits / 8;
    Region &r = regionOf(i, address);
    char *bytes = r.store(address, size * i.width, time);
    for (u32 k = 0; k < i.width; k++) {
      u64 bits = value(t, i.operands[1 + k]);
      std::memcpy(bytes + k * size, &bits, size);
    }
  }

  // The old value depends on the order of the threads, so its register becomes undefined.
  void addAtomically(Thread &t, const Instruction &i) {
    u64 address = value(t, i.operands[1]);
    Region &r = regionOf(i, address);
    *reinterpret_cast<u32 *>(r.update(address, time)) += value(t, i.operands[2]);
    t.registers[i.operands[0].reg].setter = 0;
  }

  // advance runs a thread, and returns the instruction at which it stops.
  Code advance(Thread &t) {
    time.thread = t.number;
    for (;;) {
      const Instruction &i = entry->code[t.next++];
      const Operand *o = i.operands;
      t.steps++;
      if (i.guard != noRegister && bool(value(t, {i.guard})) == i.negated) continue;
      if (i.compute) {
        set(t, o[0].reg, i.compute(i, value(t, o[1]), value(t, o[2]), value(t, o[3])));
        continue;
      }
      switch (i.code) {
      case Code::ret:
      case Code::barrier:
      case Code::shfl: return i.code;
      case Code::atom: addAtomically(t, i); break;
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

  // exchange completes the shuffles at which some threads wait. Unlike a barrier, it orders no accesses to memory.
  void exchange(std::vector<Thread> &all, const std::vector<u32> &waiting) {
    auto operand = [&](const Thread &t, int k) { return entry->code[t.next - 1].operands[k]; };
    std::vector<u32> received;
    for (u32 number : waiting) {
      const Thread &t = all[number];
      u32 lane = number % 32, source = lane ^ (value(t, operand(t, 2)) & 31), members = value(t, operand(t, 4));
      require(value(t, operand(t, 3)) == 31, "a shuffle that the stand-in lacks");
      require(members >> lane & members >> source & 1, "a shuffle beyond its members");
      for (u32 rest = members; rest; rest &= rest - 1) {
        u32 other = number - lane + std::countr_zero(rest);
        require(other < all.size() && all[other].stop == Code::shfl && all[other].next == t.next &&
                    u32(value(all[other], operand(t, 4))) == members, "a shuffle that some members never reach");
      }
      received.push_back(value(all[number - lane + source], operand(t, 1)));
    }
    for (size_t k = 0; k < waiting.size(); k++) set(all[waiting[k]], operand(all[waiting[k]], 0).reg, received[k]);
  }

  // runBlock returns the instructions of the slowest thread between each two barriers, summed.
  u64 runBlock(u32 block, u32 blocks, u32 threads) {
    shared = Region(entry->sharedBytes);
    std::vector<Thread> all;
    for (u32 number = 0; number < threads; number++) all.push_back({number});
    time.block = ++time.now;
    for (u64 path = 0;; time.now++) {
      for (std::vector<u32> ready = shuffled(threads); !ready.empty(); exchange(all, ready)) {
        std::erase_if(ready, [&](u32 number) {
          Thread &t = all[number];
          if (!t.serial) begin(t, block, blocks, threads);
          if ((t.stop = advance(t)) == Code::ret) spareRegisters.push_back(std::move(t.registers));
          return t.stop != Code::shfl;
        });
      }
      u64 slowest = 0;
      for (Thread &t : all) {
        require(t.stop == all[0].stop, "a barrier that some threads never reach");
        require(t.stop == Code::ret || t.next == all[0].next, "threads at different barriers");
        instructions += t.steps, slowest = std::max(slowest, t.steps), t.steps = 0;
      }
      if (path += slowest; all[0].stop == Code::ret) return path;
    }
  }

public:
  Memory memory;
  // The first two count for all threads, and the last for the slowest block of each launch.
  u64 instructions = 0, loads = 0, serialSteps = 0;

  void launch(const Entry &e, const std::vector<u64> &arguments, u32 blocks, u32 threads, const std::shared_ptr<Queue> &stream) {
    entry = &e, queue = stream, parameters = Region(8 * e.parameters.size());
    for (size_t k = 0; k < e.parameters.size(); k++) std::memcpy(parameters.overwrite(8 * k, e.parameters[k]), &arguments[k], e.parameters[k]);
    time.launch = ++time.now;
    u64 slowest = 0;
    for (u32 block : shuffled(blocks)) slowest = std::max(slowest, runBlock(block, blocks, threads));
    serialSteps += slowest;
  }
};
