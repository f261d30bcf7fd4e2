import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { cartpole } from '../../plants/index.js';
import { audit, load, rescaled, solveFirst } from '../support/scenarios.js';

/** The best audited plans of IPOPT. They are local optima, so a lower one is welcome. */
const BEST = JSON.parse(readFileSync(new URL('../problems/reference.json', import.meta.url), 'utf8'));
const OPTIMA = {
  ...Object.fromEntries(Object.keys(BEST).map((name) => [`problems/${name}`, BEST[name].objective])),
  'faults/min-time': 5.46446,
  'faults/obstacle-dead-ahead': 411.398,
};
const excess = ({ objective }, name) => (objective - OPTIMA[name]) / Math.abs(OPTIMA[name]);

it.each(Object.keys(OPTIMA))('solves %s with default settings', async (name) => {
  const scenario = await load(name);
  const move = await solveFirst(scenario);
  expect([move.status, move.stopReason]).toEqual(['optimal', 'converged']);
  expect(excess(move, name)).toBeLessThan(1e-4);
  const { objective, violation, gap } = audit(scenario, move);
  expect(objective / move.objective).toBeCloseTo(1, 9);
  expect(violation).toBeLessThanOrEqual(1e-6);
  expect(gap).toBeLessThan(1e-9);
  expect(Math.max(...move.trace.map(({ penalty }) => penalty))).toBeLessThan(1e15 * Math.max(1, Math.abs(objective)));
});

it.each(
  ['problems/goddard', 'problems/hanging-chain', 'problems/unicycle-parking', 'faults/min-time'].flatMap((name) =>
    [[1e-4], [1e5], [1e5, 1e-4, 1]].map((factors) => ({ name, factors })),
  ),
)('solves $name with its states rescaled by $factors', async ({ name, factors }) => {
  const move = await solveFirst(rescaled(await load(name), factors));
  expect(move.status).toBe('optimal');
  expect(Math.abs(excess(move, name))).toBeLessThan(2e-5);
});

it.each([
  ...[0.01, 0.5, 2, 100].map((guess) => ['faults/min-time', guess]),
  ...[0.01, 10].map((guess) => ['problems/goddard', guess]),
  ['problems/ducted-fan', 0.1],
  ['problems/hang-glider', 500],
])('solves %s from a duration of %d', async (name, guess) => {
  const scenario = await load(name);
  const move = await solveFirst(scenario, { duration: { ...scenario.controller.duration, guess } });
  expect(move.status).toBe('optimal');
  expect(Math.abs(excess(move, name))).toBeLessThan(1e-5);
});

it('climbs all the way on goddard by SQP alone', async () => {
  const move = await solveFirst(await load('problems/goddard'), {
    solver: 'penalty-sqp',
    duration: { min: 0.01, max: 10, guess: 0.1 },
  });
  expect(new Set(move.trace.map(({ method }) => method))).toEqual(new Set(['penalty-sqp']));
  expect(move.iterations).toBeLessThan(50);
  expect(Math.abs(excess(move, 'problems/goddard'))).toBeLessThan(1e-6);
});

it.each([20, 21, 30, 40, 100, 199, 1000, 10_000])('swings the pole up as well over %d intervals', async (horizon) => {
  const { status, objective } = await solveFirst(cartpole, { horizon });
  expect(status).toBe('optimal');
  expect(Math.abs(objective / 2244 - 1)).toBeLessThan(0.01);
});
