import type { Scenario } from '../src/index.js';
import { defineScenario } from './define.js';

/**
 * Unit masses in a row between two walls, joined by springs that stiffen as they stretch. Three of them can be pushed.
 */
export function chainOfMasses(masses: number, horizon: number): Scenario & { name: string } {
  const numbers = Array.from({ length: masses }, (_, i) => i + 1);
  const pushed = [...new Set([1, Math.ceil(masses / 2), masses])];
  const [states, inputs] = [numbers.flatMap((i) => [`p${i}`, `v${i}`]), pushed.map((i) => `f${i}`)];
  const position = (i: number): string => (i < 1 || i > masses ? '0' : `p${i}`);
  const stretch = (i: number): string => `(${position(i + 1)} - ${position(i)})`;
  const weigh = (names: string[], weight: number): { track: string; target: number; weight: number }[] =>
    names.map((track) => ({ track, target: 0, weight }));
  return defineScenario({
    version: 1,
    name: 'chain',
    model: {
      states,
      inputs,
      definitions: Object.fromEntries(
        [0, ...numbers].map((i) => [`pull${i}`, `4 * ${stretch(i)} + 2 * ${stretch(i)}^3`]),
      ),
      derivatives: Object.fromEntries(
        numbers.flatMap((i) => [
          [`p${i}`, `v${i}`],
          [`v${i}`, `pull${i} - pull${i - 1} - 0.05 * v${i}${pushed.includes(i) ? ` + f${i}` : ''}`],
        ]),
      ),
    },
    controller: {
      sampleTime: 0.2,
      horizon,
      cost: { stage: [...weigh(states, 1), ...weigh(inputs, 0.1)], terminal: weigh(states, 5) },
      constraints: inputs.map((input) => `-0.5 <= ${input} <= 0.5`),
    },
    simulation: {
      initialState: Object.fromEntries(states.map((name, i) => [name, i % 2 ? 0 : 0.3 * Math.sin(0.7 * i + 1)])),
      initialInput: Object.fromEntries(inputs.map((name) => [name, 0])),
      steps: 100,
    },
  });
}

export const chain = chainOfMasses(15, 30);
