import type { Node } from '../../expression/graph.js';
import { copyRange } from '../../kernel/vectors.js';
import type { Ocp } from '../../ocp/ocp.js';
import { Present, PresentValues } from './present-values.js';

/** Expressions of states and inputs together. A sample's input is known only at the next, so they are one sample late. */
export class MixedValues {
  private readonly values: PresentValues;
  private readonly before: Present;
  /** The states of the sample before, and then its inputs. */
  private readonly variables: Float64Array;

  constructor(ocp: Ocp, expressions: readonly Node[]) {
    const { states, inputs, parameters } = ocp;
    this.values = new PresentValues(ocp, [...states, ...inputs], expressions);
    this.variables = new Float64Array(states.length + inputs.length).fill(NaN);
    this.before = new Present(this.variables, new Float64Array(parameters.length));
  }

  forget(): void {
    this.variables.fill(NaN);
  }

  /** Call it once for each sample. NaN at the first. */
  next({ time, state, parameters }: Present, lastInput: Float64Array): Float64Array {
    const { before, variables } = this;
    copyRange(variables, state.length, lastInput, 0, lastInput.length);
    const values = this.values.at(before, variables);
    before.time = time;
    copyRange(variables, 0, state, 0, state.length);
    copyRange(before.parameters, 0, parameters, 0, before.parameters.length);
    return values;
  }
}
