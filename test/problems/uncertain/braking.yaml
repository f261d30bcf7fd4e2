version: 1
name: braking
model:
  states: [p, v]
  inputs: [f]
  parameters: { m: 1500 }
  uncertainty: { parameters: { m: [1200, 2400] } }
  derivatives:
    p: v
    v: (f-0.4*v^2)/m
controller:
  robust: true
  integrator: { method: rk4, steps: 2 }
  horizon: 30
  sampleTime: 0.25
  cost:
    stage:
      - { track: v, target: 30, weight: 1 }
      - { track: f/1000, target: 0, weight: 0.1 }
  constraints:
    - -9000 <= f <= 3000
    - p <= 120
    - v >= 0
simulation:
  initialState: { p: 0, v: 25 }
  steps: 30
