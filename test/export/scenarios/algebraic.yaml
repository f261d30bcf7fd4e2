version: 1
model:
  states: [x]
  inputs: [u]
  algebraic: { z: z + z^3 == x }
  derivatives: { x: u - z - 0.1 * tanh(x) }
controller:
  sampleTime: 0.2
  horizon: 10
  cost: { stage: [{ track: z, target: 1 }, { track: delta(u), weight: 0.1 }] }
  constraints: [-3 <= u <= 3, z <= 1.02]
simulation: { initialState: { x: 0 }, steps: 30 }
