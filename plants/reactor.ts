// Problem: Tenny, Wright and Rawlings (2002), example 8.1. Parameters: Henson and Seborg (1997).
import { defineScenario } from './define.js';

/** An exothermic reactor A -> B, held at its open-loop unstable steady state. */
export const cstr = defineScenario({
  version: 1,
  name: 'cstr',
  model: {
    timeUnit: 'min',
    states: ['ca', 'T'],
    inputs: ['Tc'],
    parameters: { q: 100, V: 100, caf: 1, Tf: 350, k0: 7.2e10, EoverR: 8750, heat: 5e4, rho: 1000, Cp: 0.239, UA: 5e4 },
    definitions: { rate: 'k0 * exp(-EoverR / T) * ca' },
    derivatives: {
      ca: 'q / V * (caf - ca) - rate',
      T: 'q / V * (Tf - T) + heat / (rho * Cp) * rate + UA / (V * rho * Cp) * (Tc - T)',
    },
  },
  controller: {
    sampleTime: 0.05,
    horizon: 60,
    integrator: { method: 'rk4', steps: 4 },
    cost: {
      stage: [
        { track: 'T', target: 350, weight: 4 },
        { track: 'Tc', target: 300, weight: 2 },
      ],
      terminal: [{ lqr: { ca: 0.5, T: 350, Tc: 300 } }],
    },
    constraints: ['Tc >= 230'],
  },
  simulation: { initialState: { ca: 1, T: 350 }, initialInput: { Tc: 300 }, steps: 120 },
});
