# The gas reaction of Haseltine and Rawlings. The prior is near a = 0, where the model has no slope.
version: 1
name: batch
model:
  states: [a, b]
  inputs: [unused]
  definitions: { total: a + b }
  derivatives: { a: -0.32*a^2, b: 0.16*a^2 }
controller:
  sampleTime: 0.1
  horizon: 2
  cost: { stage: [{ track: unused }] }
estimator:
  method: mhe
  measurements: { total: 0.1 }
  processNoise: { a: 0.001, b: 0.001 }
  initialState: { a: 0.1, b: 4.5 }
  initialUncertainty: { a: 6, b: 6 }
  constraints: [a >= 0, b >= 0]
simulation: { initialState: { a: 3, b: 1 }, steps: 25, seed: 1 }
