/** Each method's own rule, seen in its iterates. Any of these methods would still converge without it. */
import { expect, it } from 'vitest';
import { HOCK_SCHITTKOWSKI } from '../bench/hock-schittkowski.js';
import { minimize } from '../../src/optimize.js';
import { controllerFor } from '../support/audit.js';

async function iterates(problem, options) {
  const trace = [];
  const { status } = await minimize(problem, { ...options, onIteration: (iteration) => trace.push(iteration) });
  expect(status).toBe('optimal');
  return trace;
}

const steps = (trace) => trace.slice(1).map((after, i) => [trace[i], after]);
const numbered = (wanted) => HOCK_SCHITTKOWSKI.find(({ number }) => number === wanted).problem;

it('fp-sqp follows a step under feedback, and so takes it whole on a very unstable plant', async () => {
  const controller = await controllerFor({
    model: { states: ['x'], inputs: ['u'], next: { x: '3 * x + sin(x) + u' } },
    controller: {
      sampleTime: 1,
      horizon: 20,
      cost: { stage: [{ track: 'x', target: 'sin(t)' }, { track: 'u' }] },
      solver: 'fp-sqp',
    },
    simulation: {},
  });
  const trace = [];
  expect(controller.step({ x: 1 }, { onIteration: (line) => trace.push(line) }).status).toBe('optimal');
  expect(trace[0].step).toBe(1);
});

it('penalty-sqp steers its penalty just high enough for each step to gain feasibility', async () => {
  const problem = { variables: { x: 0 }, objective: '1000 * x + exp(x / 100)', constraints: ['x + x^3 / 1e6 >= 50'] };
  const [first] = await iterates(problem, { method: 'penalty-sqp' });
  expect(first.maxViolation).toBeLessThan(50 - 0.1);
  expect(first.penalty).toBeGreaterThan(2000);
  expect(first.penalty).toBeLessThanOrEqual(20_001);
});

it('flexible-sqp takes a step that helps for some penalty in its range, and no other', async () => {
  const all = (
    await Promise.all([6, 7, 26, 27, 39, 46, 77].map((n) => iterates(numbered(n), { method: 'flexible-sqp' })))
  ).flatMap(steps);
  const rise = (key, [before, after]) => after[key] - before[key];
  expect(all.filter((step) => rise('objective', step) > 1e-9 && rise('maxViolation', step) > 1e-9)).toEqual([]);
  expect(
    all.some(
      (step) =>
        rise('maxViolation', step) > 1e-3 && rise('objective', step) + step[1].penalty * rise('maxViolation', step) > 0,
    ),
  ).toBe(true);
});

it('fsqp has only feasible iterates, where a whole step would leave the constraint and gain', async () => {
  const problem = { variables: { x: 0, y: 0.5 }, objective: '-x - 0.1 * y', constraints: ['x^4 + y^4 <= 0.3'] };
  const trace = await iterates(problem, { method: 'fsqp' });
  expect(Math.max(...trace.map(({ maxViolation }) => maxViolation))).toBeLessThanOrEqual(1e-10);
});

it('afslp keeps its iterates in the tube', async () => {
  const problem = { variables: { x: 0, y: 1 }, objective: '-x', constraints: ['x^2 + y^2 == 1'] };
  const trace = await iterates(problem, { method: 'afslp', tube: 1e-4 });
  expect(Math.max(...trace.map(({ maxViolation }) => maxViolation))).toBeLessThanOrEqual(1e-4);
});

it.each([
  [1, 1],
  [3, 0],
])('afslp projects a step of 1/4 onto y = %d x^2, and takes %d of it by the projection ratio', async (k, taken) => {
  // The projection moves k / 16, which is k / 4 of the step.
  const problem = { variables: { x: 0, y: 0 }, objective: '-x', constraints: [`y == ${k} * x^2`, 'x <= 1'] };
  expect((await iterates(problem, { method: 'afslp' }))[0].step).toBe(taken);
});

it('bfgs-ip halves a step that lowers the merit, but not enough', async () => {
  // A Newton step takes x to -x^3.
  const [first] = await iterates({ variables: { x: 0.999 }, objective: 'sqrt(1 + x^2)' }, { method: 'bfgs-ip' });
  expect([first.step, first.objective]).toEqual([0.5, expect.closeTo(1, 5)]);
});

it('exchange adds the instants that are broken, until none is', async () => {
  const problem = {
    variables: { x: 0, y: 0 },
    objective: '-x - 2 * y',
    constraints: [{ expr: 'x * cos(s) + y * sin(s) <= 1', forAll: { s: [-3, 3] } }],
  };
  const trace = await iterates(problem, { method: 'exchange' });
  expect(trace[0].maxViolation).toBeGreaterThan(1e-3);
  expect(trace.at(-1)).toMatchObject({
    objective: expect.closeTo(-Math.sqrt(5), 8),
    maxViolation: expect.closeTo(0, 9),
  });
});
