version: 1
name: pendulum
model:
  states: [a, w]
  inputs: [u]
  parameters: { l: 1, c: 0.1 }
  uncertainty: { parameters: { l: [0.8, 1.3], c: [0, 0.3] } }
  derivatives:
    a: w
    w: 9.81/l*sin(a)-c*w+u/l^2
controller:
  robust: true
  integrator: { method: rk4, steps: 2 }
  horizon: 25
  sampleTime: 0.05
  cost:
    stage:
      - { track: a, target: 0, weight: 10 }
      - { track: u, target: 0, weight: 0.01 }
  constraints:
    - -8 <= u <= 8
    - -1 <= w <= 1
simulation:
  initialState: { a: 0.45, w: 0 }
  steps: 30
