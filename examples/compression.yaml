# CHOCO-SGD keeps pace with plain decentralized SGD on a fraction of its bits. See plots/gap-vs-bits.svg.
name: compression
rounds: 3000
replicas: 4
network: {kind: ring, agents: 9}
problem: {kind: logistic, dim: 200, samples: 400, l2: 200, batch: 8, split: by-label}
solvers:
  - {kind: dgd, step: &step {size: 0.3/L, hold: 500}}
  - {kind: choco-sgd, label: choco-top-10, step: *step, k: 10, gamma: 0.2}
  - {kind: choco-sgd, label: choco-4-bits, step: *step, compression: quantize, levels: 7, gamma: 0.6}
record: {metric: gap, spacing: log}
