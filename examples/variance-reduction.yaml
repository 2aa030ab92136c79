# With one sample at a time, SGD and tracking stall, while GT-SAGA and GT-SVRG converge linearly.
# See plots/error-vs-epochs.svg.
name: variance-reduction
rounds: 30000
replicas: 8
network: {kind: exponential, agents: 16}
problem: {kind: logistic, dim: 10, samples: 200, l2: 100, batch: 1}
solvers:
  - {kind: dgd, label: dsgd, step: 0.25/L}
  - {kind: gradient-tracking, label: dsgt}
  - gt-saga
  - gt-svrg
