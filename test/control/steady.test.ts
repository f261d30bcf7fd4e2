import { describe, expect, it } from 'vitest';
import { simulate } from '../../sim/loop/simulate.js';
import { controllerFor } from '../support/audit.js';

const tank = (derivatives, setpoint) => ({
  model: { states: ['h'], inputs: ['q'], parameters: { leak: 0, setpoint }, derivatives },
  controller: {
    sampleTime: 0.5,
    horizon: 10,
    cost: {
      stage: [
        { track: 'h', target: 'setpoint' },
        { track: 'q', target: 'steady', weight: 2 },
      ],
    },
    constraints: ['0 <= q <= 2'],
  },
  simulation: { initialState: { h: 1 }, steps: 150 },
});

describe.each([
  ['a linear tank', { h: 'q - 0.5 * h - leak' }, (h) => 0.5 * h, 4],
  ['a nonlinear tank', { h: 'q - sqrt(h) - leak' }, Math.sqrt, 4],
  ['a tank written as a function', ({ h }, { q }, { leak }) => ({ h: q - Math.sqrt(h) - leak }), Math.sqrt, 4],
])('%s', (_, derivatives, outflow, highest) => {
  it('finds the input that holds the setpoint, and follows the parameters', async () => {
    const controller = await controllerFor(tank(derivatives, 2));
    expect(controller.step({ h: 1 }).steady.q).toBeCloseTo(outflow(2), 5);
    expect(controller.step({ h: 1 }, { parameters: { setpoint: 3, leak: 0.1 } }).steady.q).toBeCloseTo(
      outflow(3) + 0.1,
      5,
    );
  });

  it('has no offset under a leak that it must estimate', async () => {
    const scenario = tank(derivatives, 2);
    const run = await simulate({
      ...scenario,
      estimator: {
        method: 'ekf',
        measurements: { h: 1e-7 },
        processNoise: { leak: 1e-6 },
        initialUncertainty: { leak: 1 },
      },
      simulation: { ...scenario.simulation, parameters: { leak: 0.3 } },
    });
    expect(run.states.h.at(-1)).toBeCloseTo(2, 4);
  });

  it('settles at the nearest reachable level when the setpoint is out of reach', async () => {
    const scenario = tank(derivatives, 9);
    expect((await controllerFor(scenario)).step({ h: 1 }).steady).toEqual({
      h: expect.closeTo(highest, 5),
      q: expect.closeTo(2, 5),
    });
    expect((await simulate(scenario)).states.h.at(-1)).toBeCloseTo(highest, 4);
  });
});

it('costs nothing at the steady state', async () => {
  const scenario = tank({ h: 'q - 0.5 * h' }, 1);
  expect((await simulate(scenario)).cost).toBeCloseTo(0, 8);
});

it('says so when no term has a target of its own', async () => {
  const cost = { stage: [{ track: 'q', target: 'steady' }] };
  await expect(controllerFor(tank({ h: 'q - h' }, 1), { cost })).rejects.toThrow(
    'needs a term whose target is not "steady"',
  );
});
