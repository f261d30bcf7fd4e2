# control-toolbox/OptimalControlProblems.jl: robbins
version: 1
name: robbins
model:
  states: [x, v, a]
  inputs: [u]
  derivatives: { x: v, v: a, a: u }
controller:
  horizon: 100
  sampleTime: 0.1
  cost:
    stage:
      - { minimize: 0.1*3*x }
      - { track: u, target: 0, weight: 0.05 }
  constraints:
    - x >= 0
    - { expr: x == 0, at: terminal }
    - { expr: v == 0, at: terminal }
    - { expr: a == 0, at: terminal }
  guess: { u: 0.1 }
simulation:
  initialState: { x: 1, v: -2, a: 0 }
