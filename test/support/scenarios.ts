import { fileURLToPath } from 'node:url';
import { loadScenario } from '../../sim/testing/index.js';
import { Auditor, controllerFor } from './audit.js';

/** Such as `problems/goddard` or `faults/min-time`. */
export const pathOf = (name: string) => fileURLToPath(new URL(`../${name}.yaml`, import.meta.url));
export const load = (name: string) => loadScenario(pathOf(name));

/** The first problem, with its plan and the iterations that led there. */
export async function solveFirst(scenario, overrides = {}) {
  const trace = [];
  const controller = await controllerFor(scenario, overrides, { onIteration: (iteration) => trace.push(iteration) });
  return { ...controller.step(scenario.simulation.initialState), plan: controller.prediction(), trace };
}

/** A free duration is taken as the move found it. */
export function audit(scenario, { duration, plan }) {
  const { model, controller } = scenario;
  const fixed = duration && {
    model: { ...model, parameters: { ...model.parameters, duration } },
    controller: { ...controller, sampleTime: duration / controller.horizon },
  };
  return new Auditor({ ...scenario, ...fixed }).audit(plan);
}

const mapValues = (record, change) =>
  Object.fromEntries(Object.entries(record ?? {}).map(([key, value]) => [key, change(value, key)]));

/** The same problem with each state multiplied by a factor. A limit on a state alone is in the new unit too. */
export function rescaled({ model, controller, simulation }, factors: number[]) {
  const factor = (name) => factors[model.states.indexOf(name) % factors.length];
  const names = new RegExp(`\\b(${model.states.join('|')})\\b`, 'g');
  const convert = (text) => String(text).replace(names, (name) => `(${name} / ${factor(name)})`);
  const convertLimit = (given) => {
    const { expr, ...options } = typeof given === 'string' ? { expr: given } : given;
    const parts = expr.split(/(<=|>=|==)/).map((part) => part.trim());
    const state = parts.find((part) => model.states.includes(part));
    const scaled = parts.map((part, i) => (i % 2 || part === state ? part : `${factor(state)} * (${convert(part)})`));
    return { ...options, expr: state && !options.soft ? scaled.join(' ') : convert(expr) };
  };
  return {
    model: {
      ...model,
      definitions: mapValues(model.definitions, convert),
      derivatives: mapValues(model.derivatives, (rate, name) => `${factor(name)} * (${convert(rate)})`),
    },
    controller: {
      ...controller,
      cost: mapValues(controller.cost, (terms) => terms.map((term) => mapValues(term, convert))),
      constraints: controller.constraints.map(convertLimit),
    },
    simulation: { initialState: mapValues(simulation.initialState, (value, name) => factor(name) * value) },
  };
}
