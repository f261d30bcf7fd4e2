version: 1
name: tanks
model:
  states: [h, g]
  inputs: [q]
  parameters: { a: 0.5, b: 0.4, k: 1 }
  uncertainty: { parameters: { a: [0.4, 0.6], b: [0.3, 0.5], k: [0.9, 1.2] } }
  derivatives:
    h: k*q-a*sqrt(h)
    g: a*sqrt(h)-b*sqrt(g)
controller:
  robust: true
  integrator: { method: rk4, steps: 2 }
  horizon: 15
  sampleTime: 0.5
  guess: { q: 0.5 }
  cost:
    stage:
      - { track: g, target: 2, weight: 1 }
      - { track: delta(q), target: 0, weight: 0.1 }
  constraints:
    - 0 <= q <= 2
    - 0.1 <= h <= 2
    - { expr: g <= 1.9, soft: { linear: 5 } }
simulation:
  initialState: { h: 1, g: 1 }
  steps: 30
