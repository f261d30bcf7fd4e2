/** Makes a parameter of each setpoint and weight of a scenario, so that it can change with no rebuild. */
import type { Path, Scenario } from '../../../src/index.js';
import type { CostTerm, IntegralTerm } from '../../../src/scenario/config.js';
import { ownValue } from '../../../src/scenario/named-values.js';
import { valueNamesOf } from '../../../src/scenario/settings.js';
import { Shapes, wholeOf } from '../../../src/scenario/shapes.js';
import { withMovableSetpoints } from '../history.js';
import type { Slider } from './messages.js';

/** A weight's slider reaches this factor each way, and a parameter's this share. */
const WEIGHT_REACH = 1000;
const PARAMETER_REACH = 0.5;
/** A setpoint's reaches as far as the plant starts from it, and at least this share. */
const SETPOINT_REACH = 0.03;

/** A longer vector gets no sliders, and nor does a matrix. */
const MOST_PARTS = 12;

/** A slider, and the parameter that it sets. */
export interface Tunable extends Slider {
  readonly parameter: string;
  readonly isInModel: boolean;
  readonly isInPlant: boolean;
}

const PARTS = ['stage', 'terminal'] as const;
const numberIn = (given: unknown): number => (typeof given === 'object' ? NaN : Number(String(given).trim() || NaN));
const around = (value: number, reach: number): Slider['range'] => [value - (reach || 1), value + (reach || 1)];

export function tunablesOf(given: Scenario): { scenario: Scenario; tunables: Tunable[] } {
  const { scenario: movable, setpoints } = withMovableSetpoints(given);
  const { model, controller } = movable;
  const values: Record<string, number> = { ...model.parameters };
  const unitOf = (name: string): string | undefined => ownValue(model.units ?? {}, name);
  const [tunables, shapes] = [[] as Tunable[], new Shapes(model)];
  const inModel = { isInModel: true, isInPlant: false, isLogarithmic: false };

  for (const [parameter, name] of setpoints.tracked) {
    const value = values[parameter];
    // Such a term only charges for effort.
    const own = shapes.partsOf(wholeOf(parameter));
    if (model.inputs.includes(name) && own.every((part) => values[part] === 0)) continue;
    const start = ownValue({ ...model.operatingPoint, ...given.simulation.initialState }, name) ?? value;
    const range = around(value, Math.max(Math.abs(value - start), SETPOINT_REACH * Math.abs(value)));
    const paths = pathsOf(movable, wholeOf(parameter));
    const label = `setpoint of ${name}`;
    tunables.push({
      ...inModel,
      group: 'Setpoints',
      label,
      unit: unitOf(name),
      value,
      range,
      paths,
      parameter,
      vector: own.length > 1 ? wholeOf(parameter) : undefined,
    });
  }

  const names = [...valueNamesOf(model), ...model.inputs, ...Object.keys({ ...values, ...model.tables })];
  let prefix = '_weight';
  while (names.some((name) => name.startsWith(prefix))) prefix = `_${prefix}`;
  const withWeight = <Term extends CostTerm | IntegralTerm>(
    part: (typeof PARTS)[number],
    term: Term,
    i: number,
  ): Term => {
    const value = 'track' in term ? numberIn(term.weight ?? 1) : NaN;
    if (!('track' in term) || !(value >= 0)) return term;
    const parameter = `${prefix}_${part}_${i}`;
    values[parameter] = value;
    tunables.push({
      ...inModel,
      group: 'Weights',
      label: `weight of ${term.track}${part === 'terminal' ? ' at the end' : ''}`,
      value,
      range: [(value || 1) / WEIGHT_REACH, (value || 1) * WEIGHT_REACH],
      isLogarithmic: true,
      paths: [['controller', 'cost', part, i, 'weight']],
      parameter,
    });
    return { ...term, weight: parameter };
  };
  const cost = {
    stage: controller.cost.stage?.map((term, i) => withWeight('stage', term, i)),
    terminal: controller.cost.terminal?.map((term, i) => withWeight('terminal', term, i)),
  };
  return {
    scenario: { ...movable, model: { ...model, parameters: values }, controller: { ...controller, cost } },
    tunables: [...tunables, ...parametersOf(given, new Set(setpoints.parameters.values()))],
  };
}

/** The targets that a setpoint's parameter stands for. */
function pathsOf({ controller }: Scenario, parameter: string): Path[] {
  return PARTS.flatMap((part) =>
    (controller.cost[part] ?? []).flatMap((term, i): Path[] => {
      const place = ['controller', 'cost', part, i];
      if (!('lqr' in term)) return 'track' in term && term.target === parameter ? [[...place, 'target']] : [];
      return Object.entries(term.lqr).flatMap(([name, value]) =>
        wholeOf(String(value)) === parameter ? [[...place, 'lqr', wholeOf(name)]] : [],
      );
    }),
  );
}

/** The plant follows the model unless it has a value of its own. An estimated parameter can be set only in the plant. */
function parametersOf({ model, estimator, simulation, plan }: Scenario, targets: Set<string>): Tunable[] {
  const tunable = (parameter: string, value: number, isInModel: boolean, isInPlant: boolean): Tunable => ({
    group: targets.has(parameter) ? 'Setpoints' : 'Parameters',
    label: isInModel && isInPlant ? parameter : `${parameter} in the ${isInModel ? 'model' : 'plant'}`,
    unit: ownValue(model.units ?? {}, parameter),
    value,
    range: around(value, PARAMETER_REACH * Math.abs(value)),
    isLogarithmic: false,
    paths: [[isInModel ? 'model' : 'simulation', 'parameters', wholeOf(parameter)]],
    vector: wholeOf(parameter) === parameter ? undefined : `${wholeOf(parameter)} ${isInModel}`,
    parameter,
    isInModel,
    isInPlant,
  });
  return Object.entries<number>(model.parameters ?? {}).flatMap(([name, value]) => {
    const truth = ownValue(simulation.parameters ?? {}, name);
    const [size = 1, columns] = ownValue(model.shapes ?? {}, wholeOf(name)) ?? [];
    if (Object.hasOwn(plan?.references ?? {}, name) || columns || size > MOST_PARTS) return [];
    if (Object.hasOwn(estimator?.processNoise ?? {}, name)) return tunable(name, truth ?? value, false, true);
    if (truth === undefined) return tunable(name, value, true, true);
    return [tunable(name, value, true, false), tunable(name, truth, false, true)];
  });
}
