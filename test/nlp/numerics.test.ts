import { describe, expect, it } from 'vitest';
import { Differences } from '../../src/compile/dynamics/differences.js';
import { Derivatives } from '../../src/expression/derivatives.js';
import { interpret } from '../../src/expression/interpreter.js';
import { readModel } from '../../src/scenario/read-model.js';
import { firstMove, near } from '../support/modelling.js';
import { load, solveFirst } from '../support/scenarios.js';

const softplus = (z) => Math.max(z, 0) + Math.log1p(Math.exp(-Math.abs(z)));
const logistic = (z) => (1 + Math.tanh(z / 2)) / 2;

describe('functions that overflow on the way to a finite value', () => {
  it.each([
    ['1 / (1 + exp(-x))', logistic],
    ['exp(x) / (1 + exp(x))', logistic],
    ['(1 + exp(-x))^-2', (x) => logistic(x) ** 2],
    ['exp(x) / (1 + exp(x))^2', (x) => logistic(x) * logistic(-x)],
    ['exp(x) / (exp(x) + exp(2 * x))', (x) => logistic(-x)],
    ['1 / sqrt(1 + 10^x)', (x) => Math.sqrt(logistic(-x * Math.LN10))],
    ['log(1 + exp(x))', softplus],
    ['log(cosh(x))', (x) => softplus(2 * x) - x - Math.LN2],
    ['sinh(x) / cosh(x)', Math.tanh],
    ['exp(-exp(x))', (x) => Math.exp(-Math.exp(x))],
    ['x^200 / (1 + x^200)', (x) => logistic(200 * Math.log(Math.abs(x)))],
  ])('%s has its value and two derivatives', (text, exact) => {
    const { graph, states, law } = readModel({
      model: { states: ['x'], inputs: ['u'], next: { x: text } },
      sampleTime: 1,
    });
    const derivatives = new Derivatives(graph);
    const slope = derivatives.of(law.outputs[0], states[0]);
    const at = interpret(states, [law.outputs[0], slope, derivatives.of(slope, states[0])]);
    for (const x of [-5000, -710, -200.5, -3, 0.5, 3, 200.5, 710, 5000]) {
      const [value, first, second] = at([x]);
      expect(value).toEqual(near(exact(x), 1e-12));
      expect(first).toEqual(near((exact(x + 1e-4) - exact(x - 1e-4)) / 2e-4));
      expect(second).toEqual(near((exact(x + 1e-2) - 2 * exact(x) + exact(x - 1e-2)) / 1e-4, 1e-4));
    }
  });
});

describe('numerical derivatives', () => {
  it.each([
    ['far from the origin', (x) => Math.sin((x - 5.4e6) / 3), 5.4e6, 1 / 3, 1e-6],
    ['in tiny units', (x) => Math.tanh(x / 1e-8), 0, 1e8, 1e-5],
    ['with few digits', (x) => Math.fround(Math.exp(x)), 1.1, Math.exp(1.1), 1e-4],
    ['beside a large value', (x) => 5.4e6 + 0.2 * Math.sin(x), 0, 0.2, 1e-5],
    ['at a kink', Math.abs, 0, 0, 1e-12],
    ['at the edge of a domain', (x) => x + x ** 2.5, 0, 1, 1e-6],
  ])('are accurate %s', (_, f, x, slope, share) => {
    const [point, out] = [Float64Array.of(x), new Float64Array(1)];
    new Differences(1).jacobian(() => point.map(f), point, out, 0, 1);
    expect(out[0]).toEqual(near(slope, share));
  });

  it('lead to the same optimum wherever the origin of a map lies', async () => {
    const [east, north] = [450000, 5400000];
    const config = {
      model: {
        states: ['x', 'y', 'heading'],
        inputs: ['speed', 'turn'],
        derivatives: ({ y, heading }, { speed, turn }) => ({
          x: speed * Math.cos(heading) + 0.5 * Math.sin((y - north) / 3),
          y: speed * Math.sin(heading),
          heading: turn,
        }),
      },
      sampleTime: 0.2,
      horizon: 30,
      cost: {
        stage: [
          { track: 'x', target: east + 6 },
          { track: 'y', target: north + 5 },
          { track: 'speed', weight: 0.1 },
          { track: 'turn', weight: 0.1 },
        ],
      },
      constraints: ['0 <= speed <= 2', '-1 <= turn <= 1'],
    };
    const move = await firstMove(config, { x: east, y: north, heading: 0 });
    expect(move).toMatchObject({ status: 'optimal', objective: near(435.07089, 1e-7) });
  });
});

describe('problems with a known optimum', () => {
  it.each([
    ['lqr-minimize', 12.834931],
    ['peak-charge', 13 / 6],
    ['steep-switch', 28.819171],
  ])('%s', async (name, objective) => {
    expect(await solveFirst(await load(`faults/${name}`))).toMatchObject({
      status: 'optimal',
      objective: near(objective, 1e-7),
    });
  });

  const limits = ['-1 <= u <= 1'];
  it.each([
    // The lines 1 + u and 2 - 2u meet at 4 / 3.
    ['a running minimum that is to be large', { next: { x: 'min(x, 1 + u, 2 - 2 * u)' } }, '-price * x', 9, -8 / 3],
    ['a peak that is squared', { next: { x: 'max(x, 1 + u, 2 - 2 * u)' } }, 'x^2', 0, 16 / 9],
    ['an integral of a kink of the inputs', { derivatives: { x: 'abs(u - 0.25) + 0.5 * u' } }, 'price * x', 0, 0.75],
  ])('%s', async (_, law, minimize, x, objective) => {
    const model = { states: ['x'], inputs: ['u'], parameters: { price: 2 }, ...law };
    const config = { model, sampleTime: 1, horizon: 3, cost: { terminal: [{ minimize }] }, constraints: limits };
    expect(await firstMove(config, { x })).toMatchObject({ status: 'optimal', objective: near(objective) });
  });

  it('leaves a kink alone if its state is wanted both ways', async () => {
    const model = { states: ['x'], inputs: ['u'], next: { x: 'max(x + u, -5)' } };
    const config = { model, sampleTime: 1, horizon: 3, cost: { terminal: [{ track: 'x' }] }, constraints: limits };
    expect(await firstMove(config, { x: -4 })).toMatchObject({ status: 'optimal', objective: near(1) });
  });
});
