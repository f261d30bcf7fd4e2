import { expect, it } from 'vitest';
import { simulate } from '../../sim/testing/index.js';
import { build, firstMove, near } from '../support/modelling.js';

const one = { states: ['x'], inputs: ['u'] };

/** The integral of x^2 + u^2 over one interval of x' = -ax + u from x = 1 is p + 2qu + ru^2. */
function oneInterval(a, length) {
  const [once, twice] = [a, 2 * a].map((rate) => (1 - Math.exp(-rate * length)) / rate);
  const [q, r] = [(once - twice) / a, (length - 2 * once + twice) / a ** 2 + length];
  return { input: { u: near(-q / r, 1e-8) }, objective: near(twice - q ** 2 / r, 1e-8), status: 'optimal' };
}
const SQUARES = { sampleTime: 2, horizon: 1, cost: { stage: [{ integral: 'x^2 + u^2' }] } };

it.each([0.7, -1.5, 4000])('is exact, and one QP, for a linear model with a pole at minus %f', async (a) => {
  const move = await firstMove({ model: { ...one, linear: { A: [[-a]], B: [[1]] } }, ...SQUARES }, { x: 1 });
  expect(move).toMatchObject({ ...oneInterval(a, 2), iterations: 1 });
});

it.each([
  [{ x: 'u - 0.7 * x' }, { steps: 32 }],
  [{ x: 'u - 0.7 * x' }, { steps: 60 }],
  [{ x: 'u - 0.7 * x' }, { method: 'implicit', steps: 16 }],
  [({ x }, { u }) => ({ x: u - 0.7 * x }), { steps: 60 }],
])('follows the integrator of %j with %j', async (derivatives, integrator) => {
  const { objective } = oneInterval(0.7, 2);
  const move = await firstMove({ model: { ...one, derivatives }, ...SQUARES, integrator }, { x: 1 });
  expect(move).toMatchObject({ status: 'optimal', objective: near(objective.sample, 3e-7) });
});

it('is what one more state would accumulate, in a nonlinear model with a terminal LQR', async () => {
  const derivatives = { x: 'v', v: 'u + sin(x)' };
  const settings = { sampleTime: 0.2, horizon: 12, integrator: { steps: 2 } };
  const [integrand, stage] = ['cosh(x) + v^2 * (2 + sin(t)) + u^2', [{ track: 'x' }, { track: 'u' }]];
  const model = { states: ['x', 'v'], inputs: ['u'], derivatives };
  const byHand = { states: ['x', 'v', 'q'], inputs: ['u'], derivatives: { ...derivatives, q: integrand } };
  const ours = await firstMove({ model, ...settings, cost: { stage: [{ integral: integrand }] } }, { x: 1, v: 0 });
  const theirs = await firstMove(
    { model: byHand, ...settings, cost: { terminal: [{ minimize: 'q' }] } },
    { x: 1, v: 0, q: 0 },
  );
  expect(ours).toMatchObject({ status: 'optimal', objective: near(theirs.objective, 1e-8) });
  expect(Object.keys(ours.plan.states)).toEqual(['x', 'v']);
  const terminal = [{ lqr: { x: 0, v: 0 } }];
  const [without, slight] = await Promise.all(
    [[], [{ integral: '1e-9 * cosh(x)' }]].map((more) =>
      firstMove({ model, ...settings, cost: { stage: [...stage, ...more], terminal } }, { x: 1, v: 0 }),
    ),
  );
  expect(slight.objective).toEqual(near(without.objective));
});

it('takes a dead time between samples into account', async () => {
  const model = { inputs: ['u'], transfer: { y: { u: 'exp(-0.4 * s) / s' } } };
  // y is u (t - 0.4) from 0.4 on, and the integral of (y - 1)^2 is least for u = 1.5 / 0.6.
  const move = await firstMove(
    { model, sampleTime: 1, horizon: 1, cost: { stage: [{ integral: '(y - 1)^2' }] } },
    { y: 0 },
  );
  expect(move).toMatchObject({
    status: 'optimal',
    input: { u: near(2.5, 1e-8) },
    objective: near(0.4 + 0.6 / 4, 1e-9),
  });
});

it.each([
  ['1 + u^2', 2 * Math.sqrt(9)],
  ['1 + 0.5 * abs(u)', 1.5 + 1.5],
])('scales %s with a free duration', async (integral, objective) => {
  const constraints = [{ expr: 'x == 3', at: 'terminal' }, '-2 <= u <= 2'];
  const config = {
    model: { ...one, derivatives: { x: 'u' } },
    horizon: 6,
    duration: { min: 0.1, max: 20, guess: 5 },
    constraints,
  };
  expect(await firstMove({ ...config, cost: { stage: [{ integral }] } }, { x: 0 })).toMatchObject({
    status: 'optimal',
    objective: near(objective),
  });
});

it('reads a held price inside each interval, and makes the cost of a run the integral along the plant', async () => {
  const tables = { price: { x: [0, 1, 2], y: [1, 5, 2], interpolation: 'hold' } };
  const controller = {
    sampleTime: 1,
    horizon: 3,
    cost: { stage: [{ integral: 'price(t) * x^2' }] },
    constraints: ['u == 0'],
  };
  const model = { ...one, tables, derivatives: { x: 'u - x' } };
  const exact = [1, 5, 2].reduce((sum, price, k) => sum + (price * (Math.exp(-2 * k) - Math.exp(-2 * k - 2))) / 2, 0);
  const move = await firstMove({ model, ...controller, integrator: { steps: 30 } }, { x: 1 });
  const run = await simulate({ model, controller, simulation: { initialState: { x: 1 }, steps: 3 } });
  expect([move.objective, run.cost]).toEqual([near(exact), near(exact, 1e-8)]);
});

it.each([
  [{ next: { x: 'u' } }, { stage: [{ integral: 'x' }] }, 'cost.stage[0].integral: needs a continuous-time model'],
  [
    { derivatives: { x: 'u' } },
    { terminal: [{ integral: 'x' }] },
    'cost.terminal[0]: an "integral" term belongs under cost.stage',
  ],
])('is refused for %j and %j', (law, cost, message) =>
  expect(build({ model: { ...one, ...law }, sampleTime: 1, horizon: 2, cost })).rejects.toThrow(message),
);

it('of a kink is one LP with a dead time between samples, as it is for the same transfer function', async () => {
  const settings = {
    sampleTime: 1,
    horizon: 12,
    cost: { stage: [{ integral: 'abs(x - 1)' }] },
    constraints: ['0 <= u <= 3'],
  };
  const models = [
    { ...one, derivatives: { x: '(delay(u, 4.5) - x) / 5' } },
    { inputs: ['u'], transfer: { x: { u: 'exp(-4.5 * s) / (5 * s + 1)' } } },
  ];
  const [move, exact] = await Promise.all(models.map((model) => firstMove({ model, ...settings }, { x: 0 })));
  expect(move).toMatchObject({ status: 'optimal', iterations: 1, objective: near(exact.objective) });
});
