/** Seeded control problems with every feature that a fast path covers, and a comparison with the general path. */
import { expect } from 'vitest';
import { build } from './modelling.js';
import { seeded, times } from './random.js';

/** States and inputs are in units of their own, from a thousandth to a thousand. With `bend` the model is nonlinear. */
export function randomProblem(seed: number, bend = 0) {
  const random = seeded(seed);
  const pick = (choices) => choices[Math.floor(random.uniform() * choices.length)];
  const number = (size = 1) => Number((size * random.normal()).toFixed(3));
  const [states, inputs] = [times(pick([1, 2, 3, 5]), (i) => `x${i}`), times(pick([1, 2, 3]), (i) => `u${i}`)];
  const units = Object.fromEntries([...states, ...inputs].map((name) => [name, pick([1, 1, 1e-3, 1e3])]));
  const plain = (name) => `(${name} / ${units[name]})`;
  const deadTime = bend ? 0 : pick([0, 0, 0, 0.2, 0.33]);
  const acting = (u) => (deadTime && u === 'u0' ? `delay(u0, ${deadTime}) / ${units.u0}` : plain(u));
  const slope = (x) =>
    [
      ...states.map((other) => `${number(0.7) - (other === x ? 0.3 : 0)} * ${plain(other)}`),
      ...inputs.map((u) => `gain * ${number()} * ${acting(u)}`),
      bend ? `${number(bend)} * sin(${plain(pick(states))}) * ${plain(pick([...states, ...inputs]))} + load` : 'load',
    ].join(' + ');
  const soft = () => pick([undefined, { linear: 3 }, { quadratic: 20 }, { linear: 0.5, quadratic: 5 }]);
  const constraints = [
    ...inputs.map((u) => `${pick([-1, 0, -0.3]) * units[u]} <= ${u} <= most * ${units[u]}`),
    ...inputs.flatMap((u) => pick([[], `${-0.2 * units[u]} <= delta(${u}) <= ${0.3 * units[u]}`])),
    ...states.flatMap((x) => pick([[], { expr: `-0.6 <= ${plain(x)} <= ${pick([0.5, 1.5])}`, soft: soft() }])),
    ...pick([
      [],
      [],
      [`${inputs.map(plain).join(' + ')} <= 1.1`],
      [{ expr: `${plain('x0')} == 0.2`, at: 'terminal', soft: soft() }],
    ]),
  ];
  const config = {
    model: {
      states,
      inputs,
      parameters: { goal: 0.8, load: 0, most: 1, gain: 1 },
      derivatives: Object.fromEntries(states.map((x) => [x, `${units[x]} * (${slope(x)})`])),
    },
    sampleTime: 0.1,
    horizon: pick([8, 15, 30]),
    moves: pick([undefined, undefined, 4, [1, 2, 3]]),
    cost: {
      stage: [
        ...states.map((x) => ({ track: plain(x), target: pick([0, 'goal', 'goal', 'sin(t)']), weight: pick([1, 10]) })),
        ...inputs.map((u) => ({ track: pick([plain(u), `delta(${u}) / ${units[u]}`]), weight: pick([0.01, 0.3]) })),
      ],
    },
    constraints,
  };
  const changes = () =>
    pick([
      undefined,
      undefined,
      undefined,
      { goal: number() },
      { load: number(0.2) },
      { most: pick([0.6, 1]) },
      { gain: pick([1, 1.3]) },
    ]);
  const start = Object.fromEntries(states.map((x) => [x, pick([0, number(0.3)]) * units[x]]));
  const disturbed = (plan) => Object.fromEntries(states.map((x) => [x, plan.states[x][1] + number(0.02) * units[x]]));
  return { config, units, start, changes, disturbed };
}

/** Runs a loop with both. Returns for each sample the methods that the default controller used. */
export async function compareWithGeneral({ config, start, changes, disturbed, units }, samples: number) {
  const [fast, general] = [await build(config), await build({ ...config, solver: 'fp-sqp' })];
  const used = [];
  for (let sample = 0, state = start, lastInput = {}; sample < samples; sample++) {
    const [options, methods] = [{ parameters: changes(), lastInput }, []];
    const move = fast.step(state, { ...options, onIteration: ({ method }) => methods.push(method) });
    const expected = general.step(state, options);
    const plan = fast.prediction();
    used.push(methods.join());
    expect(move.status).toBe(expected.status);
    if (move.status === 'optimal') {
      expect(Math.abs(move.objective - expected.objective)).toBeLessThanOrEqual(1e-6 * expected.objective + 1e-14);
      for (const [name, value] of Object.entries(move.input)) {
        expect(value / units[name]).toBeCloseTo(expected.input[name] / units[name], 2);
        expect(plan.inputs[name][0]).toBe(value);
      }
    }
    [state, lastInput] = [disturbed(plan), move.input];
  }
  [fast, general].forEach((controller) => controller.dispose());
  return used;
}
