import { Derivatives, type Entry } from '../expression/derivatives.js';
import type { Node } from '../expression/graph.js';
import { Arena } from '../kernel/arena.js';
import { Compiled } from '../kernel/compiled.js';
import type { Integer } from '../kernel/core-types.js';
import { IndexList } from '../kernel/index-list.js';
import type { Pattern } from '../kernel/small-matrix.js';
import type { Table } from '../kernel/table.js';
import { copyRange } from '../kernel/vectors.js';
import { hasExactFlow } from '../ocp/exact-flow.js';
import { holdsAtNode, mapExpressions, type Ocp, type Term } from '../ocp/ocp.js';
import { caseAt } from '../ocp/transforms/branches.js';
import { withWidenedInvariants } from '../ocp/transforms/invariants.js';
import { inStandardForm } from '../ocp/transforms/standard-form.js';
import { ConcaveHinges } from './concave-hinges.js';
import { ContinuousConstraints } from './continuous/continuous-constraints.js';
import { planInequalities, type Row } from './continuous/inequalities.js';
import { denseOutput } from './continuous/integrated-output.js';
import type { Intervals } from './continuous/probe.js';
import { SwitchedDynamics } from './continuous/switched-dynamics.js';
import { CoupledLimits } from './coupled-limits.js';
import { DelayLines } from './delay-lines.js';
import { discretise } from './dynamics/discretise.js';
import type { Dynamics } from './dynamics/dynamics.js';
import type { FunctionField } from './dynamics/function-field.js';
import { EpigraphValues } from './epigraph-values.js';
import { Kinks } from './kinks.js';
import { Limits } from './limits.js';
import { NodeData } from './node-data.js';
import { nodeCost, NodeFunctions } from './node-functions.js';
import { ParameterWatch } from './parameter-watch.js';
import { Plan } from './plan.js';
import { kindOf, REGION, SOFT } from './row-kinds.js';
import { type Sizes, sizesOf, stageOf } from './sizes.js';
import { TerminalLqr } from './terminal-lqr.js';

/** Room for what `differentiate` writes. */
export interface Linearisation {
  readonly gradient: Table;
  readonly rowSlopes: Table;
}

/** A transcribed optimal control problem, compiled: its functions and their derivatives, node by node. */
export class CompiledProblem extends Compiled {
  static override compiledAs = 'CompiledProblem';
  readonly arena: Arena;
  /** The `source` in standard form. */
  readonly ocp: Ocp;
  readonly sizes: Sizes;
  readonly rows: readonly Row[];
  /** In every table of rows, a node has these and then one for each input, which the solver's trust region uses if it has one. */
  readonly rowStride: Integer;
  /** The kind of each of those. */
  readonly rowKinds: readonly Integer[];
  /** A node's variables, in order. */
  readonly variables: readonly Node[];
  /** The entries of the rows' Jacobian that are not zero, by rows. */
  readonly rowPattern: readonly Pick<Entry, 'row' | 'column'>[];
  /** How many of the rows hold at the nodes. The rest are the slots of `continuous`. */
  readonly nodeRows: Integer;
  /** Likewise of the entries of `rowPattern`. */
  private readonly nodeEntries: Integer;
  readonly intervals: Intervals;
  /** Present if some constraint holds between nodes. */
  readonly continuous: ContinuousConstraints | undefined;
  readonly limits: Limits;
  /** Present if some limit is neither a bound nor a rate limit. */
  readonly coupledLimits: CoupledLimits | undefined;
  /** Present if the cost has hinges that can be concave. */
  readonly concaveHinges: ConcaveHinges | undefined;
  /** Present if the problem has taps. */
  readonly delays: DelayLines | undefined;
  readonly dynamics: Dynamics;
  readonly userFunction: FunctionField | undefined;
  readonly lqr: TerminalLqr | undefined;
  readonly stage: NodeFunctions;
  readonly terminal: NodeFunctions;
  /** Whether the cost has no `minimize` terms. */
  readonly isSumOfSquares: boolean;
  /** Whether the values in hand make a kink concave that others would leave convex. */
  isConcave = false;
  /** Gives expressions as they are unless it `isConcave`. */
  readonly assumeConvex: (node: Node) => Node;
  /** Whether the problem is then one QP. */
  private readonly hasQuadraticForm: boolean;
  /** Whether it has, and that QP's matrices change only with `matrixRevision`. */
  readonly hasConstantMatrices: boolean;
  /** Counts the changes of parameters that may have changed those matrices. */
  matrixRevision = 0;
  /** Counts the times that the coefficients were worked out. */
  dataRevision = 0;
  readonly matrixParameters: ParameterWatch;
  private readonly concavityColumns: number[];
  /** Unless it `isConcave`, and if it is. */
  private readonly convexKinks: Kinks | undefined;
  private readonly allKinks: Kinks | undefined;
  readonly epigraphs: EpigraphValues | undefined;
  readonly data: NodeData;
  private readonly usualSizes: Table;
  private readonly found: IndexList;

  /** `dynamics` replace the problem's law, which is then not compiled. Nor is it if a `sibling` can lend its own. */
  constructor(
    readonly source: Ocp,
    dynamics?: Dynamics,
    /** A problem with the same model and interval. */
    sibling?: CompiledProblem,
  ) {
    const arena = sibling?.arena ?? new Arena();
    super(arena);
    this.arena = arena;
    const ocp = (this.ocp = dynamics ? inStandardForm(source) : withWidenedInvariants(inStandardForm(source)));
    const { graph, grid, inputs, states, law } = ocp;
    const { rows, inequalities } = dynamics ? { rows: ocp.constraints, inequalities: [] } : planInequalities(ocp);
    this.rows = rows;
    const sizes = (this.sizes = sizesOf(ocp));
    const hasRegion = !grid.integrator.isCompact || rows.length === 0;
    this.rowKinds = [...rows.map(kindOf), ...inputs.flatMap(() => (hasRegion ? REGION : []))];
    const rowStride = (this.rowStride = this.rowKinds.length);
    this.found = new IndexList(arena, (sizes.horizon + 1) * rowStride);
    this.usualSizes = arena.vector(sizes.inputs);
    const data = (this.data = new NodeData(arena, ocp, sizes.horizon + 1, grid.interval, sizes.lastStage + 1));

    const isSwitched = ocp.switches.length > 0 && law.kind === 'expressions' && !hasExactFlow(ocp);
    const lender = sibling?.sizes.width === sizes.width && sibling.dynamics.withData ? sibling : undefined;
    if (lender) data.adoptColumns(lender.data);
    const given =
      dynamics ?? lender?.dynamics.withData?.(data) ?? (isSwitched ? new SwitchedDynamics(ocp, data) : undefined);
    ({ dynamics: this.dynamics, userFunction: this.userFunction } = given
      ? { dynamics: given, userFunction: undefined }
      : discretise({ arena, system: ocp, data, width: sizes.width, sampleTime: grid.interval, ...grid.integrator }));
    const variables = (this.variables = [
      ...inputs,
      ...states,
      ...sizes.carried.map((input) => inputs[input].previous),
    ]);
    const atNodes = this.rows.filter(({ isSlot }) => !isSlot);
    const pattern = new Derivatives(graph).jacobian(
      atNodes.map(({ body }) => body),
      variables,
    );
    this.nodeRows = atNodes.length;
    this.nodeEntries = pattern.length;
    this.rowPattern = [
      ...pattern,
      ...this.rows.flatMap(({ isSlot }, row) => (isSlot ? variables.map((_, column) => ({ row, column })) : [])),
    ];
    this.intervals = { ocp, data, variables, output: inequalities.length > 0 ? denseOutput(ocp, data) : undefined };
    this.continuous =
      inequalities.length > 0
        ? new ContinuousConstraints(this.intervals, inequalities, sizes.horizon, rowStride)
        : undefined;
    const assume = (this.assumeConvex =
      ocp.concavities.length > 0
        ? graph.substitution(ocp.concavities.map((node) => [node, graph.zero]))
        : (node): Node => node);
    const seldomActive = atNodes.flatMap(({ isRepeated }, row) => (isRepeated ? row : []));
    const compile = (terms: readonly Term[], holds: (row: Row) => boolean): NodeFunctions => {
      const bodies = atNodes.map((row) => (holds(row) ? row.body : graph.zero));
      return new NodeFunctions({ arena, graph, data, variables, terms, bodies, pattern, seldomActive, assume });
    };
    this.stage = compile(ocp.stage, ({ holdsAt }) => holdsAt !== 'terminal');
    this.terminal = compile(ocp.terminal, (row) => holdsAtNode(row, sizes.lastStage, sizes.lastStage));
    this.lqr = ocp.lqr && new TerminalLqr(arena, sizes, data, ocp.lqr);
    this.limits = new Limits(arena, sizes, data, rows, rowStride, ocp);
    this.coupledLimits = CoupledLimits.of({ arena, ocp, rows, rowStride, variables, data, limits: this.limits });
    this.delays = ocp.taps.length > 0 ? new DelayLines(arena, ocp, sizes) : undefined;
    this.epigraphs = ocp.epigraphs.length > 0 ? new EpigraphValues(arena, ocp, variables, data) : undefined;
    this.concaveHinges = ocp.concaveHinges.length > 0 ? new ConcaveHinges(arena, ocp, variables, data) : undefined;
    this.concavityColumns = ocp.concavities.map((node) => data.columnOf(node));
    this.allKinks = Kinks.of(arena, ocp, variables, data);
    this.convexKinks =
      ocp.concavities.length > 0 ? Kinks.of(arena, mapExpressions(ocp, assume), variables, data) : this.allKinks;
    data.compile();

    this.isSumOfSquares = [ocp.stage, ocp.terminal].every((terms) => nodeCost(graph, terms).rest === graph.zero);
    this.hasQuadraticForm =
      !this.continuous && this.dynamics.hasConstantJacobian && this.stage.isQuadratic && this.terminal.isQuadratic;
    const entries = [...this.stage.matrixEntries, ...this.terminal.matrixEntries];
    this.hasConstantMatrices = this.hasQuadraticForm && !entries.some(({ usesTime }) => usesTime);
    const slopes =
      law.kind === 'expressions' && this.hasConstantMatrices
        ? new Derivatives(graph).jacobian(law.outputs, variables)
        : [];
    const deadTimes = ocp.delays.map(({ deadTime }) => deadTime);
    this.matrixParameters = new ParameterWatch(
      ocp.parameters,
      [...entries, ...slopes.map(({ node }) => node), ...deadTimes],
      sizes.lastStage + 1,
    );
    for (let node = 0; node <= sizes.horizon; node++) this.writeCase(node, false);
  }

  /** Whether the problem in hand is one QP. */
  get isQuadratic(): boolean {
    return this.hasQuadraticForm && !this.isConcave;
  }

  /** Present if some function of the variables is not smooth everywhere. */
  get kinks(): Kinks | undefined {
    return this.isConcave ? this.allKinks : this.convexKinks;
  }

  createPlan(): Plan {
    return new Plan(this.arena, this.sizes, this.rowStride, this.continuous?.inequalities.length ?? 0);
  }

  /**
   * Moves the horizon to start at `time`, or to the node times given. The first of those is enough.
   * `parameters` has a row for each node, without what transcription added, and is given only if it has changed.
   * After an InputError, call again with usable values before solving.
   */
  moveTo(time: number | Float64Array, parameters?: Float64Array): void {
    if (parameters && this.lqr) this.refreshTerminalWeight(this.lqr, parameters);
    this.checkAt(time, parameters);
  }

  /** The part of `moveTo` that checks weights and bounds, without the terminal weight. */
  checkAt(time: number | Float64Array, parameters?: Float64Array): void {
    const { data } = this;
    const { horizon, lastStage } = this.sizes;
    if (parameters) {
      if (this.matrixParameters.hasChanged(parameters)) this.matrixRevision++;
      this.delays?.setParameters(parameters);
      for (let node = 0; node <= horizon; node++)
        data.setParameters(node, parameters, stageOf(this.sizes, node), parameters.length / (lastStage + 1));
    }
    this.delays?.writeParameterTaps(data, false);
    if (typeof time === 'number') data.spaceTimesFrom(time);
    else data.setTimes(time);
    if (!parameters && !data.usesTime && !this.delays && this.dataRevision > 0) return;
    this.dataRevision++;
    data.refresh(horizon + 1);
    this.limits.update(parameters);
    const wasConcave = this.isConcave;
    this.isConcave = false;
    for (const column of this.concavityColumns)
      for (let node = 0; node <= horizon; node++) this.isConcave ||= data.coefficientAt(node, column) !== 0;
    if (this.isConcave || wasConcave) this.matrixRevision++;
  }

  /** Writes the next node's states. Returns false if they, or this node's inputs, are not finite. @compiled */
  advance(trajectory: Table, node: Integer): boolean {
    const { inputs, modelStates, carried, width } = this.sizes;
    const { data } = trajectory;
    const next = (node + 1) * width + inputs;
    // The next branch starts where the first did.
    if (stageOf(this.sizes, node) === this.sizes.lastStage) {
      copyRange(data, next, data, inputs, width - inputs);
      return true;
    }
    this.dynamics.advance(trajectory, node);
    for (let i = 0; i < carried.length; i++) data[next + modelStates + i] = data[node * width + carried[i]];
    this.delays?.writeTaps(data, node + 1);
    let probe = 0;
    for (let i = 0; i < modelStates; i++) probe += data[next + i];
    for (let i = 0; i < inputs; i++) probe += data[node * width + i];
    return Number.isFinite(probe);
  }

  /** Writes the rows, and the nodes' costs without the penalty of soft constraints. */
  evaluate(plan: Plan): void {
    const { horizon, lastStage } = this.sizes;
    for (let end = lastStage; end <= horizon; end += lastStage + 1) {
      this.stage.evaluate(end - lastStage, end, plan.trajectory, plan.nodeCosts, plan.rows);
      this.terminal.evaluate(end, end + 1, plan.trajectory, plan.nodeCosts, plan.rows);
      this.lqr?.addCost(plan.trajectory, plan.nodeCosts, end);
    }
  }

  /** Works out the objective and the violations of a plan whose trajectory is complete. @compiled */
  assess(plan: Plan, tightensEpigraphs: boolean = true): void {
    if (tightensEpigraphs) this.epigraphs?.tighten(plan.trajectory);
    this.evaluate(plan);
    this.addUp(plan);
    if (this.continuous && Number.isFinite(plan.magnitude + plan.totalViolation)) this.continuous.assess(plan);
    if (!Number.isFinite(plan.magnitude + plan.totalViolation)) plan.discard();
  }

  /** Adds the soft rows' penalties to the nodes' costs, and sums all. A row that holds and has no value makes a sum NaN. */
  private addUp(plan: Plan): void {
    const { rowKinds, nodeRows, rowStride } = this;
    const { linearPenalty, quadraticPenalty } = this.limits;
    const { indices, count } = this.found.outside(plan.rows, this.limits.bounds);
    const costs = plan.nodeCosts.data;
    let [objective, magnitude, largest, total] = [0, 0, 0, 0];
    for (let node = 0, n = 0; node < costs.length; node++) {
      for (; n < count && indices[n] < (node + 1) * rowStride; n++) {
        const index = indices[n];
        const row = index - node * rowStride;
        if (row >= nodeRows) continue;
        const violation = this.violation(plan, index);
        if (rowKinds[row] === SOFT) {
          costs[node] += violation * (linearPenalty[index] + quadraticPenalty[index] * violation);
        } else {
          total += violation;
          largest = Math.max(largest, violation);
        }
      }
      objective += costs[node];
      magnitude += Math.abs(costs[node]);
    }
    plan.objective = objective;
    plan.magnitude = magnitude;
    plan.maxViolation = largest;
    plan.totalViolation = total;
  }

  /** The size that each input usually has or moves by, at most its range. Read it before the next call. */
  inputSizes(plan: Plan): Float64Array {
    const { lower, upper } = this.limits.inputBounds;
    const usualSizes = this.usualSizes.data;
    for (let i = 0; i < usualSizes.length; i++) {
      const value = Math.abs(plan.trajectory.data[i]);
      const range = upper[i] - lower[i];
      const spansZero = lower[i] <= 0 && upper[i] >= 0;
      const size = spansZero || value === 0 ? Math.max(value, 1) : value;
      if (spansZero && range > 0 && range < Infinity && this.sizes.horizon > 1) usualSizes[i] = range;
      else usualSizes[i] = range > 0 ? Math.min(size, range) : size;
    }
    return usualSizes;
  }

  /** The rows of taps are zero, since those do not follow from the node before, except in a tree. @compiled */
  lineariseDynamics(trajectory: Table, jacobians: Table, from: Integer, to: Integer): void {
    const { modelStates, carried, width, lastStage, branches } = this.sizes;
    for (let first = from; first < to; first += lastStage + 1 - stageOf(this.sizes, first)) {
      const end = Math.min(first - stageOf(this.sizes, first) + lastStage, to);
      this.dynamics.linearise(trajectory, jacobians, first, end);
      for (let node = first; node < end; node++) {
        for (let i = 0; i < carried.length; i++)
          jacobians.data[node * jacobians.stride + (modelStates + i) * width + carried[i]] = 1;
        this.delays?.clearTapRows(jacobians, node);
        if (branches > 1) this.delays?.writeShifts(jacobians, node * jacobians.stride);
      }
    }
  }

  /** One node's Jacobian, as a model by itself for a regulator. */
  lineariseAlone(trajectory: Table, jacobians: Table, node: Integer): void {
    this.lineariseDynamics(trajectory, jacobians, node, node + 1);
    this.delays?.writeShifts(jacobians, node * jacobians.stride);
  }

  /** Which entries of either kind of Jacobian can be other than zero. */
  jacobianPattern(): Pattern {
    const { inputs, modelStates, carried, taps } = this.sizes;
    const columns = this.dynamics.couplings?.map((states) => new Set(states));
    const tapRows = new Map(taps.map(({ column, input }) => [column - inputs, input]));
    const isTapOf = (column: number, input: number): boolean =>
      column === input || tapRows.get(column - inputs) === input;
    return (row, column) => {
      if (row >= modelStates) return column === carried[row - modelStates];
      const input = tapRows.get(row);
      return input === undefined
        ? column < inputs + modelStates && (columns?.[column].has(row) ?? true)
        : isTapOf(column, input);
    };
  }

  /** Writes the cost's gradients, and the rows' slopes in the order of `rowPattern`, with a row for each node. @compiled */
  differentiate(trajectory: Table, gradient: Table, rowSlopes: Table): void {
    const { horizon, lastStage } = this.sizes;
    for (let end = lastStage; end <= horizon; end += lastStage + 1) {
      this.stage.differentiate(end - lastStage, end, trajectory, gradient, rowSlopes);
      this.terminal.differentiate(end, end + 1, trajectory, gradient, rowSlopes);
      this.lqr?.addGradient(trajectory, gradient, end);
    }
    this.continuous?.differentiate(trajectory, rowSlopes, this.nodeEntries);
  }

  /** Adds the Hessian of the cost alone, with `track` terms taken as linear residuals. @compiled */
  addGaussNewton(trajectory: Table, hessians: Table): void {
    const { horizon, lastStage } = this.sizes;
    for (let end = lastStage; end <= horizon; end += lastStage + 1) {
      this.stage.addGaussNewton(end - lastStage, end, trajectory, hessians);
      this.terminal.addGaussNewton(end, end + 1, trajectory, hessians);
      this.lqr?.addHessian(hessians, end);
    }
  }

  /** Adds what makes that the Hessian of the Lagrangian. The dynamics must have `addCurvature`. @compiled */
  addCurvature(trajectory: Table, costates: Table, multipliers: Table, hessians: Table): void {
    const { horizon, lastStage } = this.sizes;
    for (let end = lastStage; end <= horizon; end += lastStage + 1) {
      this.dynamics.addCurvature?.(trajectory, costates, hessians, end - lastStage, end);
      this.stage.addCurvature(end - lastStage, end, trajectory, multipliers, hessians);
      this.terminal.addCurvature(end, end + 1, trajectory, multipliers, hessians);
    }
    this.continuous?.addCurvature(trajectory, multipliers, hessians);
  }

  /** NaN if the row holds at this node and has no value. */
  violation(plan: Plan, index: Integer): number {
    const value = plan.rows.data[index];
    const lower = this.limits.bounds.lower[index];
    const upper = this.limits.bounds.upper[index];
    if (value >= lower && value <= upper) return 0;
    return lower === -Infinity && upper === Infinity ? 0 : Math.max(lower - value, value - upper);
  }

  /** Tells a node of a tree its values of the uncertain parameters. */
  private writeCase(node: number, isNominal: boolean): void {
    const { tree, parameters } = this.ocp;
    const branch = Math.floor(node / (this.sizes.lastStage + 1));
    tree?.cases[caseAt(tree, branch, stageOf(this.sizes, node))].forEach((value, i) => {
      const own = tree.parameters[i];
      this.data.setParameter(node, parameters.indexOf(own.isVaried), Number(!isNominal && !Number.isNaN(value)));
      this.data.setParameter(node, parameters.indexOf(own.given), value || 0);
    });
  }

  /** It belongs to the nominal parameters at the end of the horizon, and to no particular time. */
  private refreshTerminalWeight(lqr: TerminalLqr, parameters: Float64Array): void {
    const { data } = this;
    data.setParameters(0, parameters, this.sizes.lastStage, parameters.length / (this.sizes.lastStage + 1));
    this.writeCase(0, true);
    this.delays?.writeParameterTaps(data, true);
    data.setTime(0, 0);
    data.refresh(1);
    this.writeCase(0, false);
    lqr.refresh((point, jacobian, hessian) => {
      this.lineariseAlone(point, jacobian, 0);
      this.stage.addGaussNewton(0, 1, point, hessian);
    });
  }
}
