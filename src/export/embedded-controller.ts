import { CompiledProblem } from '../compile/compiled-problem.js';
import { ContinuousPlanner } from '../control/continuous-planner.js';
import { DEFAULT_MAX_ITERATIONS } from '../control/controller.js';
import type { Status } from '../control/controller-types.js';
import { Predictor } from '../control/prediction.js';
import { Sample } from '../control/sample.js';
import { SteadyTarget } from '../control/steady-target.js';
import { type Stopwatch, TimeBudget } from '../control/time-budget.js';
import { DelayedSignals } from '../estimation/delayed-signals.js';
import { InputError } from '../input-error.js';
import type { Table } from '../kernel/table.js';
import { copyRange, largestMagnitude } from '../kernel/vectors.js';
import { chooseStrategy, transcribeFor } from '../nlp/strategy.js';
import type { Ocp } from '../ocp/ocp.js';
import { initialInputOf } from '../ocp/system.js';
import { nominalBranchOf } from '../ocp/transforms/branches.js';
import { pastDepthOf } from '../ocp/transforms/delays.js';
import { withoutVariables } from '../ocp/transforms/variables.js';
import { Attitudes } from '../scenario/attitudes.js';
import type { LoopConfig } from '../scenario/config.js';
import { checkCompact } from './coverage.js';
import type { EmbeddedFilter } from './embedded-filter.js';
import { EmbeddedParameters } from './embedded-parameters.js';
import { FallbackLimits } from './fallback-limits.js';

/** Why a sample has no plan of its own. The header numbers them in this order. */
export const REASONS = ['none', 'measurement', 'parameters', 'model'] as const;

/**
 * A controller whose samples come evenly, with nothing late and no operator. It is what `export` translates, so it
 * allocates nothing once it is built. It runs as it is, too, and records the commands for the self-test.
 */
export class EmbeddedController {
  readonly problem: CompiledProblem;
  readonly parameters: EmbeddedParameters;
  /** What the last sample gave to apply, unless the caller has put what was really applied in its place. */
  readonly input: Float64Array;
  readonly sample: Sample;
  readonly steadyState: SteadyTarget | undefined;
  private maxIterations: number;
  private budgetMs = Infinity;
  private reason: (typeof REASONS)[number] = 'none';
  readonly planner: ContinuousPlanner;
  private readonly budget: TimeBudget;
  private readonly past: DelayedSignals | undefined;
  private readonly predictor: Predictor;
  private readonly attitudes: Attitudes;
  private readonly fallbackLimits: FallbackLimits;
  /** The last sample's first node, and the one after it. */
  private readonly nodes: Table;
  private readonly expected: Float64Array;
  private readonly maxBlindSamples: number;
  private readonly controls: number;
  /** The first node of the nominal branch. */
  private readonly firstShown: number;
  /** The time of the first sample. */
  private origin = 0;
  private samples = 0;
  /** The last plan as it is shown, once that has been asked for. */
  private shown: Table | undefined = undefined;

  constructor(
    config: LoopConfig,
    readonly ocp: Ocp,
    readonly filter: EmbeddedFilter | undefined,
    stopwatch: Stopwatch,
    isCompact: boolean,
  ) {
    const grid = { ...ocp.grid, integrator: { ...ocp.grid.integrator, isCompact } };
    const problem = (this.problem = new CompiledProblem(transcribeFor({ ...ocp, grid }, config)));
    const strategy = chooseStrategy(problem, config, 'embedded');
    if (isCompact) checkCompact(strategy);
    this.planner = new ContinuousPlanner(problem, strategy, config);
    this.budget = new TimeBudget(stopwatch);
    this.steadyState = ocp.steadyTargets.length > 0 ? new SteadyTarget(withoutVariables(ocp)) : undefined;
    this.past =
      ocp.delays.length > 0
        ? (filter?.past ?? new DelayedSignals(ocp, ocp.grid.interval, pastDepthOf(ocp)))
        : undefined;
    this.parameters = new EmbeddedParameters(ocp, config.model.shapes ?? {}, filter?.estimated ?? []);
    this.predictor = new Predictor(config.model, problem);
    this.predictor.prepareOutputs();
    this.attitudes = new Attitudes(ocp.states);
    this.fallbackLimits = new FallbackLimits(problem);
    this.input = initialInputOf(ocp);
    this.firstShown = ocp.tree ? nominalBranchOf(ocp.tree) * (grid.horizon + 1) : 0;
    this.controls = config.model.inputs.length;
    this.sample = new Sample(ocp.states.length, ocp.inputs.length);
    this.nodes = problem.arena.table(2, problem.sizes.width);
    this.expected = new Float64Array(ocp.states.length).fill(NaN);
    this.maxIterations = config.maxIterations ?? DEFAULT_MAX_ITERATIONS;
    this.maxBlindSamples = config.maxBlindSamples ?? ocp.grid.horizon;
  }

  /** Call once. It does here what would make the first sample slow, or the file large. */
  start(): void {
    if (!this.load()) return;
    this.fallbackLimits.keep();
    if (!this.steadyState) this.planner.solver.precompute();
  }

  setMaxIterations(count: number): void {
    this.maxIterations = count < 0 ? DEFAULT_MAX_ITERATIONS : count;
  }

  setBudget(budgetMs: number): void {
    this.budgetMs = budgetMs >= 0 ? budgetMs : 0;
  }

  setLastInput(applied: Float64Array): boolean {
    const isUsable = largestMagnitude(applied, 0, this.controls) < Infinity;
    if (isUsable) copyRange(this.input, 0, applied, 0, this.controls);
    return isUsable;
  }

  /** Of the next sample. A plan and a past keep their places before it. */
  setTime(time: number): boolean {
    if (!Number.isFinite(time)) return false;
    const origin = time - this.samples * this.ocp.grid.interval;
    this.planner.last.time += origin - this.origin;
    this.origin = origin;
    return true;
  }

  step(reading: Float64Array): Status {
    const { budget, filter, past, planner, sample, input, parameters } = this;
    budget.start(this.budgetMs < Infinity ? budget.stopwatch.now() : 0, this.budgetMs);
    sample.time = sample.times[0] = this.origin + this.samples * this.ocp.grid.interval;
    sample.lastInput.set(input);
    past?.correctInputBefore(this.samples, input);
    if (filter) filter.estimate(this.samples, this.origin, reading, sample, parameters);
    const isKnown = filter ? filter.hasStarted && filter.blindSamples <= this.maxBlindSamples : this.readState(reading);
    if (!filter) past?.setParameters(this.samples, parameters.rows);
    const isPosed = this.load() && (!isKnown || this.aim());
    parameters.hasChanged = !isPosed;
    if (isPosed) this.fallbackLimits.keep();
    else this.fallbackLimits.impose(sample.time, parameters.rows);

    if (isKnown && isPosed) planner.plan(sample, budget, this.maxIterations);
    else planner.begin(sample);
    const { best } = planner;
    this.reason = best.exists ? 'none' : !isKnown ? 'measurement' : isPosed ? 'model' : 'parameters';
    if (best.exists) copyRange(input, 0, best.trajectory.data, 0, this.controls);
    else this.fallBack();
    past?.setInput(this.samples, input);
    past?.forgetBefore(this.samples);
    parameters.moveOn();
    this.samples++;
    this.shown = undefined;
    if (this.budgetMs < Infinity) budget.lap();
    return planner.status;
  }

  whyFallback(): string {
    return this.reason;
  }

  iterations(): number {
    return this.planner.iterations;
  }

  objective(): number {
    return this.planner.best.exists ? this.planner.best.objective : NaN;
  }

  violation(): number {
    return this.planner.best.exists ? this.planner.best.maxViolation : NaN;
  }

  /** Of the last sample's plan, by its place among a node's variables. NaN if it has none. */
  planned(node: number, column: number): number {
    return this.planner.best.exists ? this.plan.data[(this.firstShown + node) * this.plan.stride + column] : NaN;
  }

  plannedOutput(node: number, output: number): number {
    const time = this.sample.time + node * this.ocp.grid.interval;
    return this.planner.best.exists
      ? this.predictor.outputsAt(this.plan.data, this.firstShown, node, time, 0)[output]
      : NaN;
  }

  /** What the model expects the next sample to measure. NaN before the first. */
  expect(): Float64Array {
    const { nodes, problem, expected } = this;
    if (this.filter) return this.filter.expect(this.samples, this.input);
    if (this.samples === 0) return expected;
    nodes.data.set(this.planner.start);
    nodes.data.set(this.input);
    problem.dynamics.advance(nodes, 0);
    copyRange(expected, 0, nodes.data, nodes.stride + problem.sizes.inputs, expected.length);
    return expected;
  }

  private fallBack(): void {
    const { planner, input } = this;
    for (let attempt = 0; attempt < 2; attempt++) {
      copyRange(input, 0, planner.fallback(), 0, this.controls);
      if (input.every(Number.isFinite)) return;
      // The feedback has overflowed.
      planner.forget();
      planner.begin(this.sample);
    }
  }

  private get plan(): Table {
    return (this.shown ??= this.planner.trajectory);
  }

  /** Returns whether all of it was usable. The model stands in for what was not, so that the last plan can go on. */
  private readState(reading: Float64Array): boolean {
    const [{ state }, { attitudes }] = [this.sample, this];
    copyRange(state, 0, reading, 0, state.length);
    attitudes.dropFaultsIn(state);
    const isUsable = state.every(Number.isFinite);
    if (isUsable && !attitudes.exist) return true;
    const expected = this.expect();
    attitudes.takeNearerSign(state, expected);
    for (let i = 0; i < state.length; i++)
      if (!Number.isFinite(state[i]))
        state[i] = Number.isFinite(expected[i]) ? expected[i] : this.planner.start[i + this.input.length];
    return isUsable;
  }

  /** Poses the problem at the sample's time. Returns whether its weights, bounds and dead times have a meaning. */
  private load(): boolean {
    const { problem, parameters, sample } = this;
    const rows = parameters.hasChanged ? parameters.rows : undefined;
    if (problem.delays) this.past?.writePast(problem.delays.past, this.samples, 0);
    // The terminal weight has to wait for the steady targets.
    return succeeds(() =>
      this.steadyState ? problem.checkAt(sample.times, rows) : problem.moveTo(sample.times, rows),
    );
  }

  private aim(): boolean {
    const { steadyState, parameters, sample } = this;
    if (!steadyState) return true;
    return succeeds(() => {
      steadyState.update(sample.time, parameters.rows, sample.state, sample.lastInput, undefined, this.budget);
      steadyState.writeTargets(parameters.rows, this.ocp.parameters.length);
      this.problem.moveTo(sample.times, parameters.rows);
    });
  }
}

function succeeds(work: () => void): boolean {
  try {
    work();
    return true;
  } catch (error) {
    if (error instanceof InputError) return false;
    throw error;
  }
}
