# With one sample at a time, tracking stalls and GT-SAGA converges linearly, in far fewer
# passes over the data than full gradients take. See plots/error-vs-epochs.svg.
name: variance-reduction
rounds: 8000
replicas: 8
network: {kind: exponential, agents: 16}
problem: {kind: logistic, dim: 10, samples: 200, l2: 16, batch: 1}
solvers:
  - {kind: dgd, label: dsgd}
  - {kind: gradient-tracking, label: dsgt}
  - gt-saga
  - gt-svrg
