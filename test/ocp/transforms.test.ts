/** Each transform's result is evaluated at a point, and compared with what its equations give by hand. */
import { describe, expect, it } from 'vitest';
import { interpret } from '../../src/expression/interpreter.js';
import { residualOf } from '../../src/ocp/ocp.js';
import { namesOf, outputsOf } from '../../src/ocp/system.js';
import { estimationProblem, withParametersAsStates } from '../../src/ocp/transforms/estimation.js';
import { withFreeDuration } from '../../src/ocp/transforms/free-duration.js';
import { firstInterval, withShortHorizon } from '../../src/ocp/transforms/horizon.js';
import { withInputLimits } from '../../src/ocp/transforms/input-limits.js';
import { withWidenedInvariants } from '../../src/ocp/transforms/invariants.js';
import { inStandardForm, withFixedBounds, withoutLastInput } from '../../src/ocp/transforms/standard-form.js';
import { steadyStateProblem } from '../../src/ocp/transforms/steady-state.js';
import { withScaledTime } from '../../src/ocp/transforms/time-scaling.js';
import { transcribe } from '../../src/ocp/transforms/transcription.js';
import { withWorstCase } from '../../src/ocp/transforms/worst-case.js';
import { readOcp } from '../../src/scenario/read-ocp.js';
import { controllerFor } from '../support/audit.js';

const model = { states: ['x'], inputs: ['u', 'w'], parameters: { k: 2 }, derivatives: { x: 'u - k * x + t' } };
const read = (settings = {}) =>
  freeze(readOcp({ model, sampleTime: 0.5, horizon: 4, cost: { stage: [{ track: 'x' }] }, ...settings }));

/** So that a transform that writes to its argument throws. The graph only ever gains nodes. */
function freeze(value) {
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value) || Object.isFrozen(value)) return value;
  for (const [key, part] of Object.entries(Object.freeze(value))) if (key !== 'graph') freeze(part);
  return value;
}

/** `u-` is the input of the node before. A variable that the problem does not list gives NaN. */
function evaluate({ graph, states, inputs, parameters }, nodes, point) {
  const leaves = [...states, ...inputs, ...parameters].map((leaf) => [leaf, point[leaf.name] ?? leaf.nominal]);
  leaves.push(...inputs.map(({ name, previous }) => [previous, point[`${name}-`]]), [graph.time, point.t]);
  const values = leaves.map(([, value]) => value ?? NaN);
  return interpret(
    leaves.map(([leaf]) => leaf),
    nodes,
  )(values).map((value) => value + 0);
}

const lawAt = (ocp, point) => evaluate(ocp, outputsOf(ocp), point);
const rangesAt = (ocp, point) =>
  ocp.constraints.map(({ lower, body, upper }) => evaluate(ocp, [lower, body, upper], point));

function costAt(ocp, terms, point) {
  return terms.reduce((sum, term) => {
    const [residual, weight] = evaluate(
      ocp,
      [residualOf(ocp.graph, term), term.square?.weight.node ?? ocp.graph.one],
      point,
    );
    return sum + (term.square ? weight * residual ** 2 : residual);
  }, 0);
}

describe('the standard form', () => {
  it('moves variables out of the bounds', () => {
    const ocp = withFixedBounds(read({ constraints: ['w <= x <= k', 'x == u'] }));
    const expected = [
      [-Infinity, 1 - 3, 0],
      [-Infinity, 3, 2],
      [0, 3 - 7, 0],
    ];
    expect(rangesAt(ocp, { x: 3, u: 7, w: 1 })).toEqual(expected);
  });

  it('reads an input at the last node as the one before it', () => {
    const cost = { terminal: [{ track: 'x', target: 'u' }] };
    const ocp = withoutLastInput(read({ cost, constraints: [{ expr: 'x + u <= 1', at: 'terminal' }, 'x + u <= 1'] }));
    const point = { x: 1, u: 100, 'u-': 4 };
    expect(costAt(ocp, ocp.terminal, point)).toBe(9);
    expect(rangesAt(ocp, point).map(([, body]) => body)).toEqual([5, 101]);
  });

  it('is its own standard form', () => {
    const once = freeze(inStandardForm(read({ constraints: ['2 * u <= k', 'w <= x'] })));
    const point = { x: 3, u: 7, w: 1 };
    expect(rangesAt(inStandardForm(once), point)).toEqual(rangesAt(once, point));
  });
});

describe('input limits', () => {
  const limitsOf = (constraint) => withInputLimits(withFixedBounds(read({ constraints: [constraint] })));

  it.each([
    ['1 - 2 * u <= k + 3', { kind: 'bound', input: 0 }, [-2, 7, Infinity]],
    ['abs(w) <= k', { kind: 'bound', input: 1 }, [-2, 1, 2]],
    ['-1 <= 4 * delta(u) <= 2', { kind: 'rate', input: 0 }, [-0.25, 2, 0.5]],
    ['u + w <= 1', { kind: 'coupled' }, [-Infinity, 8, 1]],
    ['u + x <= 1', undefined, [-Infinity, 10, 1]],
    ['u^2 <= 1', { kind: 'coupled' }, [-Infinity, 49, 1]],
    [{ expr: 'u <= 1', soft: { linear: 1 } }, undefined, [-Infinity, 7, 1]],
  ])('are found and solved for their input: %j', (constraint, limit, range) => {
    const ocp = limitsOf(constraint);
    expect(ocp.constraints.map((row) => row.limit)).toMatchObject([limit]);
    expect(rangesAt(ocp, { x: 3, u: 7, 'u-': 5, w: 1 })).toEqual([range]);
  });

  it('follow a coefficient through zero', () => {
    const ocp = limitsOf('k * u <= -4');
    const at = (k) => rangesAt(ocp, { u: 7, k });
    expect([at(2)[0], at(-2)[0], at(0)[0]]).toEqual([
      [-Infinity, 7, -2],
      [2, 7, Infinity],
      [-Infinity, 7, Infinity],
    ]);
    expect([at(2)[1][1], at(0)[1][1]]).toEqual([0, 4]);
  });
});

describe('a free duration', () => {
  it('scales the law and the time, and is chosen once within its range', () => {
    const given = read({ cost: { terminal: [{ minimize: 'k + t' }] }, guess: { u: 't' } });
    const ocp = withFreeDuration(given, given.parameters[0], 1, 9);
    const point = { x: 1, u: 7, k: 4, 'k-': 3, t: 0.5 };
    expect([namesOf(ocp.inputs), ocp.parameters, ocp.grid.interval]).toEqual([['u', 'w', 'k'], [], 0.25]);
    expect(lawAt(ocp, point)).toEqual([4 * (7 - 4 + 2)]);
    expect(costAt(ocp, ocp.terminal, point)).toBe(6);
    expect(rangesAt(ocp, point)).toEqual([
      [1, 4, 9],
      [0, 1, 0],
    ]);
    expect(ocp.constraints.map(({ holdsAt }) => holdsAt)).toEqual(['first', 'later']);
    expect(evaluate(ocp, [ocp.guesses[0].values], point)).toEqual([0.5 * 2]);
  });

  it('reaches a continuous constraint of the time at the last node too', async () => {
    // The quickest move to x = 3 behind a wall that moves at speed 1 takes 2.
    const controller = await controllerFor({
      model: { states: ['x'], inputs: ['u'], derivatives: { x: 'u' } },
      simulation: {},
      controller: {
        horizon: 10,
        duration: { min: 0.1, max: 10, guess: 5 },
        cost: { terminal: [{ minimize: 'duration' }] },
        constraints: ['-4 <= u <= 4', { expr: 'x <= 1 + t', at: 'continuous' }, { expr: 'x == 3', at: 'terminal' }],
      },
    });
    const { status, objective } = controller.step({ x: 0 });
    expect([status, objective]).toEqual(['optimal', expect.closeTo(2, 5)]);
  });
});

describe('the steady state', () => {
  const cost = {
    stage: [{ track: 'x', target: 5, weight: 3 }, { track: 'u + 1', target: 'steady' }, { track: 'delta(u)' }],
  };
  const constraints = ['u <= 8', 'delta(u) <= 1', { expr: 'x == 0', at: 'terminal' }];
  const point = { x: 3, u: 7, w: 0, t: 0 };

  it('keeps the given targets and the lasting limits, and stands still', () => {
    const ocp = steadyStateProblem(read({ cost, constraints }));
    expect([namesOf(ocp.inputs), namesOf(ocp.parameters)]).toEqual([['x', 'u', 'w'], ['k']]);
    expect(costAt(ocp, ocp.stage, point)).toBe(12);
    expect(rangesAt(ocp, point)).toEqual([
      [-Infinity, 7, 8],
      [0, 7 - 2 * 3, 0],
    ]);
    expect(evaluate(ocp, [ocp.outputs[0].value], point)).toEqual([8]);
  });

  it('is a fixed point of a discrete law', () => {
    const discrete = { ...model, derivatives: undefined, next: { x: 'k * x + u' } };
    expect(rangesAt(steadyStateProblem(read({ model: discrete, cost })), point)).toEqual([[0, 13 - 3, 0]]);
  });
});

describe('estimation', () => {
  it.each([
    ['an ODE', model, [7 - 5 * 3, 0]],
    ['a map', { ...model, derivatives: undefined, next: { x: 'k * x' } }, [15, 5]],
    ['a linear ODE', { ...model, derivatives: undefined, linear: { A: [[2]], B: [[1, 0]] } }, [13, 0]],
    ['a linear map', { ...model, derivatives: undefined, linear: { A: [[2]], B: [[1, 0]], discrete: true } }, [13, 5]],
  ])('makes a constant state of a parameter in %s', (_, plant, expected) => {
    const given = readOcp({ model: plant, sampleTime: 1, horizon: 1, cost: { stage: [{ track: 'x' }] } });
    const ocp = withParametersAsStates(given, given.parameters);
    expect([namesOf(ocp.states), ocp.parameters]).toEqual([['x', 'k'], []]);
    expect(lawAt(ocp, { x: 3, u: 7, w: 0, k: 5, t: 0 })).toEqual(expected);
  });

  it('weighs the noise against the misfit, with the inputs known', () => {
    const given = read({ cost: { stage: [{ track: 'x + u + delta(u)' }] }, constraints: ['x <= u'] });
    const ocp = estimationProblem({ ...given, outputs: [{ name: 'y', value: given.stage[0].value }] });
    const point = { x: 3, u: 7, 'noise on x': 2, 'reading of y': 6, 'weight of y': 10 };
    expect([costAt(ocp, ocp.stage, point), costAt(ocp, ocp.terminal, point)]).toEqual([4 + 160, 160]);
    expect(ocp.constraints[0].holdsAt).toBe('states');
  });
});

describe('epigraphs', () => {
  const minimising = (minimize) => read({ cost: { stage: [{ minimize }] } });

  it('bound each branch of what the cost rises with', () => {
    const ocp = withFixedBounds(transcribe(minimising('2 * max(u, w, 1) + abs(u - 9)'), false));
    const [distance, largest] = namesOf(ocp.inputs).slice(2);
    const point = { u: 7, w: 3, [largest]: 7, [distance]: 2 };
    expect(costAt(ocp, ocp.stage, point)).toBe(16);
    expect(rangesAt(ocp, point).map(([lower, body, upper]) => Math.max(lower - body, body - upper))).toEqual([
      -4, 0, 0, -4, -6,
    ]);
  });

  it.each(['-max(u, w)', 'u - abs(w)'])('leave a kink that the cost may fall with: %s', (text) => {
    expect(namesOf(transcribe(minimising(text), false).inputs)).toEqual(['u', 'w']);
  });

  it('bound a worst case over its whole range', () => {
    const given = minimising('u * t');
    const ocp = withWorstCase({ ...given, stage: [] }, { name: 'worst', value: given.stage[0].value }, [], 11);
    const point = { u: 7, t: 0.5, worst: 9 };
    expect([costAt(ocp, ocp.stage, point), rangesAt(ocp, point)]).toEqual([9, [[-Infinity, 3.5, 9]]]);
    expect(ocp.constraints[0].throughout).toEqual({ isRange: true, points: 11 });
  });
});

it('a shorter horizon drops what belongs to the whole one', () => {
  const constraints = [
    { expr: 'x <= 1', at: 'continuous' },
    { expr: 'x == 0', at: 'terminal' },
  ];
  const given = read({ constraints, moves: 3, guess: { u: 1 } });
  const { grid, constraints: kept, guesses } = withShortHorizon(given, 2);
  expect([grid.horizon, grid.freeNodes, grid.interval, guesses]).toEqual([2, [0, 1], 0.5, []]);
  expect(kept.map(({ name, throughout }) => [name, throughout])).toEqual([['x <= 1', undefined]]);
  expect(firstInterval(given)).toMatchObject({ grid: { horizon: 1, freeNodes: [0] }, constraints: { length: 2 } });
});

it('a scaled time covers a share of an interval', () => {
  const point = { x: 1, u: 7, t: 4, start: 10, share: 0.25 };
  expect(lawAt(withScaledTime(read()), point)).toEqual([0.25 * (7 - 2 + 11)]);
});

it('only an equality that the dynamics keep is widened', () => {
  const rotation = { states: ['c', 's'], inputs: ['u'], derivatives: { c: '-u * s', s: 'u * c' } };
  const given = read({
    model: rotation,
    cost: { stage: [{ track: 's' }] },
    constraints: ['c^2 + s^2 == 1', 'c^2 + 2 * s^2 == 1'],
  });
  const widths = rangesAt(withWidenedInvariants(given), { c: 1, s: 0 }).map(([lower, , upper]) => upper - lower);
  expect(widths).toEqual([expect.closeTo(1.8e-6, 12), 0]);
});
