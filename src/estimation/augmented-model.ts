import { Matrix } from 'ml-matrix';
import type { Law } from '../model/equations.js';
import { byName } from '../model/input-error.js';
import type { Model, ModelFunction } from '../model/scenario/types.js';

/** The model with some parameters turned into states that stay where they are, after the others. */
export function withParametersAsStates(model: Model, law: Law, estimated: readonly string[]): Model {
  if (estimated.length === 0) return model;
  const states = [...model.states, ...estimated];
  const parameters = Object.fromEntries(
    Object.entries(model.parameters ?? {}).filter(([name]) => !estimated.includes(name)),
  );
  const key = law.discrete ? 'next' : 'derivatives';
  if (law.kind === 'linear') {
    const A = (law.discrete ? Matrix.eye(states.length) : Matrix.zeros(states.length, states.length)).setSubMatrix(
      law.A,
      0,
      0,
    );
    const B = Matrix.zeros(states.length, law.B.columns).setSubMatrix(law.B, 0, 0);
    return { ...model, states, parameters, linear: { A, B, discrete: law.discrete } };
  }
  if (law.kind === 'expressions') {
    return {
      ...model,
      states,
      parameters,
      [key]: { ...model[key], ...byName(estimated, (i) => (law.discrete ? estimated[i] : 0)) },
    };
  }
  const evaluate: ModelFunction<string, string, string> = (state, input, known, time) => {
    const current = byName(estimated, (i) => state[estimated[i]]);
    return {
      ...law.evaluate(state, input, { ...known, ...current }, time),
      ...(law.discrete ? current : byName(estimated, () => 0)),
    };
  };
  return { ...model, states, parameters, [key]: evaluate };
}
