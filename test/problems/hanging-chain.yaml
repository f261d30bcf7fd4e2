# COPS 3 (Dolan, More, Munson), figures via control-toolbox/OptimalControlProblems.jl: chain
version: 1
name: hanging-chain
model:
  states: [y, energy, len]
  inputs: [u]
  derivatives: { y: u, energy: y*sqrt(1+u^2), len: sqrt(1+u^2) }
controller:
  horizon: 100
  sampleTime: 0.01
  cost:
    terminal:
      - { minimize: energy }
  constraints:
    - { expr: y == 3, at: terminal }
    - { expr: len == 4, at: terminal }
simulation:
  initialState: { y: 1, energy: 0, len: 0 }
