# Koppel, Sadler and Ribeiro, Fig. 1(b), which looks back from the last round. A round's
# noise does not depend on the length of the run, so shorter runs give the iterates on the way.
name: Iterates on the way to the final estimate
replicas: 400
network: {kind: grid, rows: 5, cols: 10, side: 200}
problem: {kind: random-field, mean: 1, variance: 10, tolerance: 1}
solvers:
  - {kind: sspm, label: SSPM, step: {size: 0.01, hold: 100}, delta: 1e-5, decay_length: 1}
  - {kind: no-cooperation, label: no cooperation, step: {size: 0.01, hold: 100}}
  - {kind: local-lmmse, label: local LMMSE}
  - {kind: sspm, label: SSPM with a larger step, step: {size: 0.05, hold: 10}, delta: 1e-5, decay_length: 1}
  - {kind: central-lmmse, label: centralised LMMSE}
record: {state: true, every: 500}
sweep:
  rounds: [1, 10, 20, 40, 60, 80, 100, 125, 150, 175, 200, 225, 250, 275, 300, 325, 350, 375, 400, 425, 450, 475, 500]
