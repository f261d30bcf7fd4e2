# A short duration is a local minimum of the violation. In continuous time the optimum is 2 + 2 sqrt(3).
version: 1
name: mintime
model:
  states: [q, v]
  inputs: [u]
  derivatives: { q: v, v: u }
controller:
  horizon: 100
  duration: { min: 0.01, max: 100, guess: 5 }
  cost: { terminal: [{ minimize: duration }] }
  constraints: [-1 <= u <= 1, 0 <= q <= 5, -2 <= v <= 3, { expr: q == 0, at: terminal }, { expr: v == 0, at: terminal }]
simulation: { initialState: { q: 1, v: 2 } }
