# Rao and Mease, via danielrherber/dt-qp-project, over 40 time units
version: 1
name: hypersensitive
model:
  states: [x, J]
  inputs: [u]
  derivatives: { x: -x^3+u, J: x^2+u^2 }
controller:
  horizon: 200
  sampleTime: 0.2
  integrator: { method: rk4, steps: 2 }
  cost:
    terminal:
      - { minimize: J }
  constraints:
    - { expr: x == 1, at: terminal }
simulation:
  initialState: { x: 1.5, J: 0 }
