# On clients with skewed labels, FedAvg drifts from the minimiser and SCAFFOLD does not.
# See plots/error-vs-rounds.svg.
name: federated
rounds: 800
replicas: 8
network: {kind: star, agents: 50}
problem: {kind: logistic, dim: 20, samples: 40, l2: 50, split: dirichlet, alpha: 0.1}
solvers:
  - {kind: fedavg, clients: 10, local_steps: 10}
  - {kind: fedavg, label: fedavg-all-clients, local_steps: 10}
  - {kind: scaffold, clients: 10, local_steps: 10}
