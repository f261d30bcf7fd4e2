version: 1
model:
  states: [psi, r]
  inputs: [rudder]
  angles: [psi]
  derivatives: { psi: r, r: (rudder - r - r^3) / 2 }
controller:
  sampleTime: 0.5
  horizon: 12
  cost: { stage: [{ track: psi, target: -2.8 }, { track: rudder, weight: 0.5 }] }
  constraints: [-0.4 <= rudder <= 0.4]
  safeInput: { rudder: 0 }
simulation: { initialState: { psi: 2.5, r: 0 }, steps: 40 }
