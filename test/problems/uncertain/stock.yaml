version: 1
name: stock
model:
  states: [s, o]
  inputs: [u]
  parameters: { d: 100 }
  uncertainty: { parameters: { d: [60, 160] } }
  next: { s: s+o-d, o: u }
controller:
  robust: true
  horizon: 12
  sampleTime: 1
  cost:
    stage:
      - { minimize: 0.1*s+0.001*u^2 }
  constraints:
    - 0 <= u <= 170
    - s >= 0
simulation:
  initialState: { s: 250, o: 100 }
  steps: 30
