# The coefficient of the second constraint is zero at nodes 0 and 3.
version: 1
name: charger
model:
  states: [energy]
  inputs: [charge]
  tables:
    away: { x: [0, 1, 2, 3], y: [0, 1, 1, 0], interpolation: hold }
  next: { energy: energy + charge }
controller:
  sampleTime: 1
  horizon: 4
  cost: { terminal: [{ track: energy, target: 10 }] }
  constraints: [0 <= charge <= 5, away(t)*charge == 0]
simulation: { initialState: { energy: 0 }, steps: 4 }
