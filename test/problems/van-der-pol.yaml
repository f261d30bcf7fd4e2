# meco-group/rockit: hello_world
version: 1
name: van-der-pol
model:
  states: [x1, x2, J]
  inputs: [u]
  derivatives: { x1: (1-x2^2)*x1-x2+u, x2: x1, J: x1^2+x2^2+u^2 }
controller:
  horizon: 10
  sampleTime: 1
  cost:
    terminal:
      - { minimize: J }
      - { track: x1, target: 0, weight: 1 }
  constraints: [x1 >= -0.25, -1 <= u <= 1]
simulation:
  initialState: { x1: 0, x2: 1, J: 0 }
