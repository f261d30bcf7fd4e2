import type { CompiledProblem } from '../compile/compiled-problem.js';
import { Differences } from '../compile/dynamics/differences.js';
import { stageOf } from '../compile/sizes.js';
import { interpret } from '../expression/interpreter.js';
import { InputError } from '../input-error.js';
import { OptimumSensitivity } from '../nlp/sensitivity.js';
import { type Constraint, isEquality, type Ocp, settableNamesOf } from '../ocp/ocp.js';
import { isAdded, namesOf } from '../ocp/system.js';
import { byName } from '../scenario/named-values.js';
import type { Multipliers, Sensitivity } from './controller-types.js';
import type { Planner } from './planner.js';
import type { Sample } from './sample.js';
import { explainingSize } from './size-errors.js';

/** The problem of a controller's last sample, which can be posed again with other values. */
export interface PosedSample {
  /** Before transcription. */
  readonly ocp: Ocp;
  readonly problem: CompiledProblem;
  readonly planner: Planner;
  readonly sample: Sample;
  /** With a row of parameters for each node. */
  poseWith(parameters: Float64Array, state: Float64Array): void;
}

/** What the multipliers and the second derivatives of an optimal sample say, in the user's names. */
export class OptimumAnalysis {
  /** Made when it is first needed, since it is as large as a solver. */
  private optimum: OptimumSensitivity | undefined = undefined;

  constructor(private readonly posed: PosedSample) {}

  /** A constraint may have become several rows, and a limit of one input has been divided by that input's factor. */
  multipliers(ofRows: Float64Array): Multipliers[] {
    const { ocp, problem } = this.posed;
    const { rows, rowStride, sizes, limits, data } = problem;
    const own = ocp.constraints.filter(({ path }) => path[0] === 'constraints');
    const keyOf = ({ path, name }: Constraint): string => `${String(path)} ${name}`;
    const found = new Map(
      own.map((row) => [keyOf(row), { name: row.name, values: Array<number>(sizes.lastStage + 1).fill(0) }]),
    );
    const byPath = new Map(own.map((row) => [String(row.path), found.get(keyOf(row))]));
    const { graph, parameters } = problem.ocp;
    rows.forEach((given, row) => {
      const values = (found.get(keyOf(given)) ?? byPath.get(String(given.path)))?.values;
      if (!values || given.isOfEpigraph) return;
      const slope = (given.limit?.kind !== 'coupled' && given.limit?.slope) || graph.one;
      const slopeAt = interpret([graph.time, ...parameters], [slope]);
      for (let node = 0, index = row; node <= sizes.horizon; node++, index += rowStride) {
        // A mode holds an input by closing one of its bounds.
        const isManual = given.limit && !isEquality(given) && limits.bounds.lower[index] === limits.bounds.upper[index];
        if (ofRows[index] === 0 || isManual) continue;
        const [factor] = slopeAt([data.timeAt(node), ...parameters.map((_, i) => data.parameterAt(node, i))]);
        values[stageOf(sizes, node)] += Math.abs(ofRows[index] / factor);
      }
    });
    return [...found.values()];
  }

  /** It leaves the problem posed with other values. `parameters` are those of the sample. */
  sensitivity(ofRows: Float64Array, parameters: Float64Array): Sensitivity {
    const { ocp, problem, planner, sample } = this.posed;
    const optimum = (this.optimum ??= explainingSize(() => new OptimumSensitivity(problem)));
    const refusal = optimum.start(planner.last.policy, ofRows, sample.state, sample.lastInput);
    if (refusal) throw new InputError([], `there is no sensitivity, since ${refusal}`);

    const [states, settable] = [namesOf(ocp.states), settableNamesOf(ocp)].map((all) =>
      all.flatMap((name, index) => (isAdded(name) ? [] : { name, index })),
    );
    const names = namesOf([...states, ...settable]);
    const point = Float64Array.from([
      ...states.map(({ index }) => sample.state[index]),
      ...settable.map(({ index }) => parameters[index]),
    ]);
    const [state, moved] = [sample.state.slice(), parameters.slice()];
    const firstInputs = (): Float64Array => {
      states.forEach(({ index }, n) => (state[index] = point[n]));
      settable.forEach(({ index }, n) => {
        for (let place = index; place < moved.length; place += ocp.parameters.length)
          moved[place] = parameters[place] + (point[states.length + n] - parameters[index]);
      });
      try {
        this.posed.poseWith(moved, state);
        return optimum.firstInputsAt(state, sample.lastInput);
      } catch (error) {
        // A weight of zero, or bounds that meet, can move only one way.
        if (error instanceof InputError) return new Float64Array(problem.sizes.inputs).fill(NaN);
        throw error;
      }
    };
    const slopes = new Float64Array(problem.sizes.inputs * names.length);
    new Differences(problem.sizes.inputs).jacobian(firstInputs, point, slopes, 0, names.length);
    const inputs = namesOf(ocp.inputs).filter((name) => !isAdded(name));
    return byName(inputs, (row) => byName(names, (column) => slopes[row * names.length + column]));
  }
}
