import { unusedPrefix, usesChange, withoutChanges } from '../model/derived-models.js';
import { Equations } from '../model/equations.js';
import { byName, InputError } from '../model/input-error.js';
import type {
  ConstraintOptions,
  ControllerConfig,
  CostTerm,
  MinimizeTerm,
  Model,
  ModelFunction,
  TrackTerm,
} from '../model/scenario/types.js';
import { isSteady } from './steady-parameters.js';

/**
 * The search for the best reachable steady state, as a problem of one interval whose inputs are the plant's states and
 * inputs. Its cost is the terms whose targets are given, and its constraints are the controller's and standing still.
 */
export function steadyProblem({ model, cost, constraints = [] }: ControllerConfig): ControllerConfig {
  const isGiven = (term: CostTerm): term is TrackTerm | MinimizeTerm =>
    'track' in term
      ? !isSteady(term.target) && !usesChange(term.track)
      : 'minimize' in term && !usesChange(term.minimize);
  const [stage, terminal] = [cost.stage ?? [], cost.terminal ?? []].map((terms) => terms.filter(isGiven));
  if (stage.length + terminal.length === 0)
    throw new InputError(['cost'], 'needs a term whose target is not "steady", to say which steady state is best');
  const limits = constraints
    .map((constraint): ConstraintOptions => (typeof constraint === 'string' ? { expr: constraint } : constraint))
    .filter(({ expr, at }) => at !== 'terminal' && !usesChange(expr))
    .map((constraint) => ({ ...constraint, at: undefined }));
  const { balances, ...law } = standingStill(model);
  return {
    model: {
      ...law,
      inputs: [...model.states, ...model.inputs],
      parameters: model.parameters,
      tables: model.tables,
      definitions: withoutChanges(model.definitions),
    },
    sampleTime: 1,
    horizon: 1,
    cost: { stage: stage.length > 0 ? stage : terminal },
    constraints: [...limits, ...balances],
  };
}

/** Formulas become constraints as they are. A function's drift becomes the problem's next state, which must be zero. */
function standingStill(model: Model): Pick<Model, 'states' | 'next'> & { balances: ConstraintOptions[] } {
  const { states, inputs } = model;
  const equations = new Equations(model);
  const { law, graph } = equations;
  const drifts = states.map((name) => `${unusedPrefix(model)}drift_${name}`);
  if (law.kind === 'function') {
    const next: ModelFunction<string, string, string> = (_, point, parameters, time) => {
      const value = law.evaluate(
        byName(states, (i) => point[states[i]]),
        byName(inputs, (i) => point[inputs[i]]),
        parameters,
        time,
      );
      return byName(drifts, (i) => value[states[i]] - (law.discrete ? point[states[i]] : 0));
    };
    return { states: drifts, next, balances: drifts.map((drift) => ({ expr: `${drift} == 0`, at: 'terminal' })) };
  }
  const combine = (row: number[], names: readonly string[]): string[] =>
    row.map((value, j) => `${value} * ${names[j]}`);
  const formulas = states.map((name, i) =>
    law.kind === 'linear'
      ? [...combine(law.A.getRow(i), states), ...combine(law.B.getRow(i), inputs)].join(' + ')
      : String((model.derivatives ?? model.next)?.[name as never]),
  );
  const outputs = equations.outputsOf(law);
  const balances = states.flatMap((name, i) => {
    const drift = law.discrete ? graph.sub(outputs[i], equations.states[i]) : outputs[i];
    // A state that never moves stands still anywhere.
    return drift === graph.zero
      ? []
      : [{ expr: `${formulas[i]} == ${law.discrete ? name : 0}`, name: `${name} stands still` }];
  });
  return { states: [drifts[0]], next: { [drifts[0]]: 0 }, balances };
}
