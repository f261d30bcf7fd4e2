# control-toolbox/OptimalControlProblems.jl: double_oscillator, with the free initial speeds fixed at zero
version: 1
name: double-oscillator
model:
  states: [x1, x2, v1, v2]
  inputs: [u]
  derivatives: { x1: v1, x2: v2, v1: -1.03*x1+0.03*x2+0.01*sin(t), v2: 1.5*(x1-x2)-0.25*(1-u)*v2 }
controller:
  horizon: 100
  sampleTime: 0.06283185307179587
  cost:
    stage:
      - { track: x1, target: 0, weight: 0.5 }
      - { track: x2, target: 0, weight: 0.5 }
      - { track: u, target: 0, weight: 0.5 }
  constraints: [-1 <= u <= 1]
simulation:
  initialState: { x1: 0, x2: 0, v1: 0, v2: 0 }
