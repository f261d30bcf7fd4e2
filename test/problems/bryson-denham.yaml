# Bryson and Ho, the state-constrained double integrator with l = 1/9 (analytic value 4)
version: 1
name: bryson-denham
model:
  states: [x, v]
  inputs: [u]
  derivatives: { x: v, v: u }
controller:
  horizon: 90
  sampleTime: 0.011111111111111112
  cost:
    stage:
      - { track: u, target: 0, weight: 0.005555555555555556 }
  constraints:
    - x <= 1/9
    - { expr: x == 0, at: terminal }
    - { expr: v == -1, at: terminal }
simulation:
  initialState: { x: 0, v: 1 }
