version: 1
name: unicycle
model:
  states: [x, y, h]
  inputs: [v, r]
  parameters: { s: 1 }
  uncertainty: { parameters: { s: [0.7, 1.1] } }
  derivatives:
    x: v*cos(h)
    y: v*sin(h)
    h: s*r
controller:
  robust: true
  integrator: { method: rk4, steps: 2 }
  horizon: 20
  sampleTime: 0.2
  cost:
    stage:
      - { track: x, target: 1, weight: 1 }
      - { track: y, target: 2, weight: 1 }
      - { track: r, target: 0, weight: 0.1 }
      - { track: v, target: 0, weight: 0.1 }
  constraints:
    - -1 <= v <= 1
    - -1 <= r <= 1
    - x <= 1
simulation:
  initialState: { x: 0, y: 0, h: 0 }
  steps: 30
