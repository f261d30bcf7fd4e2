/** What each command does. Each returns whether the checks that were asked for passed. */
import { basename } from 'node:path';
import { writtenScenarios } from '../../plants/written.js';
import type { Multipliers } from '../../src/control/controller-types.js';
import type { MpcController } from '../../src/control/controller.js';
import { InputError, replay, type Scenario } from '../../src/index.js';
import { VirtualClock } from '../../src/runtime/virtual-clock.js';
import { readSampleTime } from '../../src/scenario/settings.js';
import { check, type Warning } from '../check/check.js';
import { csvPieces } from '../files/csv-output.js';
import { isIoFile, loadIoFile } from '../files/io-source.js';
import { jsonPieces } from '../files/json-output.js';
import { readLines, withLineWriter } from '../files/line-file.js';
import { checkOutputs } from '../files/output-paths.js';
import { withScenario } from '../files/scenario-source.js';
import { toYaml } from '../files/scenario-yaml.js';
import { StateFile } from '../files/state-file.js';
import { writeText } from '../../src/files/text-file.js';
import type { Run } from '../loop/run-log.js';
import { simulate } from '../loop/simulate.js';
import { sweep } from '../loop/sweep.js';
import { followFile } from '../pages/own-file.js';
import { PlanLog } from '../pages/plan-log.js';
import { reportOfRecording } from '../pages/recording-report.js';
import { reportOfRun, reportOfSolution } from '../pages/run-report.js';
import { servePlayground } from '../pages/server.js';
import { type Solution, solveFirstProblem } from '../scenario/first-problem.js';
import { referencesOf } from '../scenario/references.js';
import { controllerConfig, withOverrides } from '../scenario/scenario-controller.js';
import { withWholes } from '../scenario/whole-vectors.js';
import { drawScenario } from '../study/draws.js';
import { counted } from '../../src/format.js';
import { analyse, type Analysis, describeStrategy, factsOfAnalysis } from '../text/solver-facts.js';
import type { ExportFlags } from './export-actions.js';
import { fitCommand, type FitFlags, identifyCommand, refuseToOverwrite } from './fit-actions.js';
import { builtIns, summariseBuiltIns } from './list.js';
import { serve } from './serve.js';
import { checkConnections, isService, type ServiceFlags, serviceCommand } from './service-actions.js';
import { STARTER } from './starter.js';
import { studyCommand, type StudyFlags, studyWorkerCommand } from './study-actions.js';
import { summariseRun, summariseSolution, summariseSweep } from './summaries.js';
import { lineWriter, progressLine, type Terminal } from './terminal.js';
import { tracer } from './trace.js';

export interface Flags extends FitFlags, StudyFlags, ServiceFlags, ExportFlags {
  readonly trace?: boolean;
  readonly sensitivity?: boolean;
  readonly maxMissRate?: number;
  readonly window?: number;
  readonly draw?: number;
  readonly port?: number;
  readonly budgets?: number[];
}

export class Actions {
  constructor(
    private readonly terminal: Terminal,
    private readonly flags: Flags,
  ) {}

  list(): boolean {
    this.print({ scenarios: builtIns }, summariseBuiltIns);
    return true;
  }

  init(path: string = 'plant.yaml'): boolean {
    const { terminal, flags } = this;
    refuseToOverwrite(path, flags);
    if (flags.from !== undefined) {
      identifyCommand(terminal, flags, path, flags.from);
      return true;
    }
    const idle = Object.keys(flags).find((flag) => flag !== 'force');
    if (idle)
      throw new InputError(
        [],
        `--${idle.replace(/[A-Z]/, (letter) => `-${letter.toLowerCase()}`)} needs --from, with a log to read`,
      );
    writeText(
      path,
      STARTER.replaceAll('plant.yaml', () => basename(path).replace(/\s/g, ' ')),
    );
    this.terminal.out(`Wrote ${path}. Try: npx anytime-mpc run ${path} --report report.html\n`);
    return true;
  }

  async fit(name: string, data: string): Promise<boolean> {
    await fitCommand(this.terminal, this.flags, name, data);
    return true;
  }

  async check(name: string): Promise<boolean> {
    const conclude = (subject: string, warnings: Warning[], strategy?: string): boolean => {
      const verdict = `${subject}: valid, with ${warnings.length > 0 ? counted(warnings.length, 'warning') : 'no warnings'}`;
      const lines = [
        ...(strategy ? [`strategy: ${strategy}`] : []),
        ...warnings.map(({ message }) => `warning: ${message}`),
      ];
      this.print({ warnings, strategy }, () => [...lines, verdict].join('\n'));
      return true;
    };
    if (isIoFile(name) && loadIoFile(name)) return conclude(name, []);
    const io = this.flags.io === undefined ? undefined : loadIoFile(this.flags.io);
    const work = async (scenario: Scenario): Promise<boolean> => {
      let strategy: string | undefined;
      // A service needs no simulation, and without one there is no first problem to look at.
      const hasStart = !io || !!scenario.model.transfer || Object.keys(scenario.simulation.initialState).length > 0;
      const warnings = hasStart ? await check(scenario, (controller) => (strategy = describeStrategy(controller))) : [];
      return conclude(
        scenario.name ?? name,
        [...warnings, ...(io ? await checkConnections(scenario, io) : [])],
        strategy,
      );
    };
    return this.withScenario(name, work, !io);
  }

  export(name: string): Promise<boolean> {
    return this.withScenario(name, async (scenario) => {
      // It loads a parser that no other command needs.
      const { exportCommand, summariseExport } = await import('./export-actions.js');
      const result = await exportCommand(scenario, this.flags);
      this.print(result, () => summariseExport(result));
      return true;
    });
  }

  async play(name?: string): Promise<boolean> {
    const { terminal, flags } = this;
    const own =
      name === undefined
        ? undefined
        : await withScenario(
            name,
            async (scenario, { written }) => {
              readSampleTime(controllerConfig(scenario));
              const builtIn = Object.hasOwn(writtenScenarios, name) && { text: toYaml(written) };
              return { name: scenario.name ?? name, read: builtIn ? () => builtIn : followFile(name) };
            },
            false,
          );
    const { url, close } = await servePlayground(flags.port ?? 0, own);
    const signal = terminal.interruption?.();
    terminal.out(`The playground is at ${url} until you press Ctrl-C.\n`);
    await new Promise((resolve) => signal?.addEventListener('abort', resolve));
    close();
    return true;
  }

  solve(name: string): Promise<boolean> {
    return this.withScenario(name, async (scenario) => {
      const references = await referencesOf(scenario);
      const { terminal, flags } = this;
      // With --json, standard output is the one object alone.
      const onIteration = flags.trace
        ? tracer((text) => (flags.json ? terminal.error(text) : terminal.out(text)))
        : undefined;
      let analysis: Analysis | undefined;
      let multipliers: Multipliers[] = [];
      const inspect = (controller: MpcController): void => {
        if (controller.hasMultipliers) multipliers = controller.multipliers();
        if (flags.sensitivity) analysis = analyse(controller);
      };
      const solution = await solveFirstProblem(scenario, references, { onIteration, inspect });
      this.print({ ...withWholes(scenario, solution), ...analysis }, () =>
        summariseSolution(scenario, solution, analysis && factsOfAnalysis(analysis)),
      );
      this.save(solution, () => reportOfSolution(scenario, references, solution, multipliers));
      return solution.feasible;
    });
  }

  run(name: string): Promise<boolean> {
    const { realtime, worker, draw, workMs = draw === undefined ? undefined : 0, window, maxMissRate = 1 } = this.flags;
    return this.withScenario(name, async (given) => {
      const { seed = given.simulation.seed ?? 0 } = this.flags;
      const scenario =
        draw === undefined ? { ...given, simulation: { ...given.simulation, seed } } : drawScenario(given, seed, draw);
      const where = realtime ? { realTime: true, worker } : { scheduler: new VirtualClock({ workMs }) };
      const { terminal } = this;
      const log = this.flags.report === undefined ? undefined : new PlanLog();
      const show = progressLine(terminal);
      const watched = {
        signal: terminal.interruption?.(),
        onPlan: log?.add,
        onProgress: (samples: number) =>
          show(`sample ${samples} of ${scenario.simulation.steps}; Ctrl-C keeps the results so far`),
      };
      const references = await referencesOf(scenario);
      const run = await this.withRecorder((record) =>
        simulate(scenario, { ...where, ...watched, window, record, references }),
      ).finally(() => terminal.progress?.(''));
      this.print(withWholes(scenario, run), () => summariseRun(scenario, run));
      this.save(run, () => reportOfRun(scenario, references, run, log));
      const { misses, samples } = run.deadlines;
      const missesTooMany = misses > maxMissRate * samples;
      if (missesTooMany)
        this.terminal.error(
          `${misses} of ${samples} deadlines were missed, which is more than --max-miss-rate ${maxMissRate} allows\n`,
        );
      return !missesTooMany && !run.stopped;
    });
  }

  study(name: string): Promise<boolean> {
    return this.withScenario(name, (scenario) => studyCommand(this.terminal, this.flags, scenario));
  }

  'study-worker'(): Promise<boolean> {
    return studyWorkerCommand(this.terminal, this.flags);
  }

  sweep(name: string): Promise<boolean> {
    return this.withScenario(name, async (scenario) => {
      const result = await sweep(scenario, this.flags.budgets, this.flags.workMs);
      this.print(result, () => summariseSweep(scenario, result.rows));
      return true;
    });
  }

  serve(name: string): Promise<boolean> {
    const { terminal, flags } = this;
    if (isService(flags)) return serviceCommand(terminal, flags, name);
    const stateFile = flags.state === undefined ? undefined : new StateFile(flags.state);
    const options = { realTime: flags.realtime, worker: flags.worker, sendsPlan: flags.plan, stateFile };
    const work = async (scenario: Scenario): Promise<boolean> => {
      await this.withRecorder((record) =>
        serve(scenario, terminal.lines, lineWriter(terminal), { ...options, record }),
      );
      return true;
    };
    return this.withScenario(name, work, false, [stateFile?.path, stateFile?.draft]);
  }

  replay(path: string): boolean {
    const { report } = this.flags;
    checkOutputs([path], [report]);
    const { replay: result, page } = inRecording(path, () =>
      report === undefined
        ? { replay: replay(readLines(path)), page: '' }
        : reportOfRecording(readLines(path), basename(path)),
    );
    const { commands, differences, isCutOff } = result;
    const verdict =
      differences.length === 0
        ? 'all as recorded'
        : `${differences.length} not as recorded, the first at sample ${differences[0]}`;
    this.print(
      result,
      () => `${commands.length} commands, ${verdict}${isCutOff ? '; the last line is cut off and was left out' : ''}`,
    );
    if (report !== undefined) writeText(report, page);
    return differences.length === 0;
  }

  private withRecorder<Result>(work: (record?: (line: string) => void) => Promise<Result>): Promise<Result> {
    const { terminal, flags } = this;
    return withLineWriter(flags.record, (name) => terminal.error(`The earlier recording is kept as ${name}.\n`), work);
  }

  private save(result: Run | Solution, report: () => string): void {
    const { flags } = this;
    if (flags.csv !== undefined) writeText(flags.csv, csvPieces(result));
    if (flags.report !== undefined) writeText(flags.report, report());
  }

  private print(result: object, summarise: () => string): void {
    for (const piece of this.flags.json ? jsonPieces(result) : [summarise()]) this.terminal.out(piece);
    this.terminal.out('\n');
  }

  /** Loads a scenario with the flags' overrides. */
  private withScenario(
    name: string,
    work: (scenario: Scenario) => Promise<boolean>,
    needsSimulation?: boolean,
    otherOutputs: readonly (string | undefined)[] = [],
  ): Promise<boolean> {
    const { report, csv, record } = this.flags;
    return withScenario(
      name,
      (scenario, { tableFiles }) => {
        checkOutputs([name, ...tableFiles], [report, csv, record, ...otherOutputs]);
        return work(withOverrides(scenario, this.flags));
      },
      needsSimulation,
    );
  }
}

/** Runs `work`, and makes any complaint name the file. */
function inRecording<Result>(path: string, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    throw error instanceof InputError && !error.message.startsWith(path)
      ? new InputError([], `${path}, ${error.message}`)
      : error;
  }
}
