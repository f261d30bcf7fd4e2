import { expect, it } from 'vitest';
import { Auditor, controllerFor } from '../support/audit.js';
import { relativeGap, seeded, times } from '../support/random.js';

/** A linear control problem with every kind of row: bounds, rates, hard and soft state limits, and a mixed one. */
function randomScenario(seed: number) {
  const random = seeded(seed);
  const [states, inputs] = [times(random.integer(1, 5), (i) => `x${i}`), times(random.integer(1, 3), (i) => `u${i}`)];
  const horizon = random.integer(1, 25);
  const A = random
    .matrix(states.length, states.length)
    .map((row, i) => row.map((value, j) => 0.1 * value + (i === j ? 0.8 : 0)));
  const stage = [
    ...states.map((name) => ({ track: name, target: 3 * random.normal() })),
    ...inputs.map((name) => ({ track: seed % 3 ? name : `delta(${name})`, weight: 0.1 })),
  ];
  const constraints = [
    ...inputs.flatMap((name) => [`-1 <= ${name} <= 1.5`, `-0.4 <= delta(${name}) <= 0.4`]),
    '-1 <= x0 <= 1',
    `x0 + ${inputs.at(-1)} <= 1.2`,
    { expr: `${states.at(-1)} >= 0.3`, soft: [{ linear: 2 }, { quadratic: 5 }, { linear: 1, quadratic: 1 }][seed % 3] },
    { expr: 'u0 == 0.2', soft: { linear: 0.5 } },
  ];
  return {
    model: { states, inputs, linear: { A, B: random.matrix(states.length, inputs.length), discrete: true } },
    controller: {
      sampleTime: 1,
      horizon,
      moves: seed % 2 ? horizon : random.integer(1, horizon),
      cost: { stage },
      constraints,
    },
    simulation: { initialState: Object.fromEntries(states.map((name) => [name, 0])) },
  };
}

it('gives the same plan on both back ends, with either penalty, and with reduction on or off', async () => {
  const variants = [
    { backend: 'dense' },
    { backend: 'stagewise', reduction: false },
    { backend: 'stagewise', penalty: 'linf' },
    { backend: 'dense', reduction: false },
  ];
  for (let seed = 0; seed < 40; seed++) {
    const scenario = randomScenario(seed);
    const solve = async (qp) => {
      const controller = await controllerFor(scenario, { qp });
      return { ...controller.step(scenario.simulation.initialState), plan: controller.prediction() };
    };
    const base = await solve({ backend: 'stagewise' });
    const audit = new Auditor(scenario).audit(base.plan);
    expect([base.status, audit.limitBreach], `seed ${seed}`).toEqual(['optimal', 0]);
    expect(relativeGap([audit.objective], [base.objective])).toBeLessThan(1e-10);
    for (const qp of variants) {
      const other = await solve(qp);
      const label = `seed ${seed}, ${JSON.stringify(qp)}`;
      expect(other.status, label).toBe('optimal');
      expect(relativeGap([other.objective], [base.objective]), label).toBeLessThan(1e-8);
      expect(
        relativeGap(Object.values(other.plan.inputs).flat(), Object.values(base.plan.inputs).flat()),
        label,
      ).toBeLessThan(1e-3);
    }
  }
});
