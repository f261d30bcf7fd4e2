# do-mpc examples, nominal parameters: batch_reactor
version: 1
name: dompc-batch
model:
  timeUnit: h
  states: [X, S, P, V]
  inputs: [u]
  definitions: { mu: 0.02*S/(0.05+S+S^2/5) }
  derivatives: { X: mu*X-u/V*X, S: -mu*X/0.5-0.004*X/1.2+u/V*(200-S), P: 0.004*X-u/V*P, V: u }
controller:
  horizon: 20
  sampleTime: 1
  integrator: { method: rk4, steps: 4 }
  cost:
    stage:
      - { minimize: -P }
      - { track: delta(u), target: 0, weight: 1 }
    terminal:
      - { minimize: -P }
  constraints: [0 <= u <= 0.2, 0 <= X <= 3.7, S >= -0.01, 0 <= P <= 3, V >= 0]
simulation:
  initialState: { X: 1, S: 0.5, P: 0, V: 120 }
  steps: 100
