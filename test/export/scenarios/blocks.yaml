version: 1
model:
  states: [x, y]
  inputs: [u]
  derivatives: { x: y, y: (1 - x^2) * y - x + u }
controller:
  sampleTime: 0.1
  horizon: 20
  moves: [1, 2, 5, 12]
  cost: { stage: [{ track: x }, { track: y }, { track: u, weight: 0.1 }] }
  constraints: [-2 <= u <= 2, -0.6 <= delta(u) <= 0.6]
simulation: { initialState: { x: 1, y: 0 }, steps: 60 }
