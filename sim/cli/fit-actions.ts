/** The commands that start from a log. */
import { existsSync } from 'node:fs';
import { basename } from 'node:path';
import { fitParts } from '../../src/fit/fit.js';
import { identify } from '../../src/fit/identify/identify.js';
import { withWholeFigures } from '../../src/fit/fit-result.js';
import { InputError } from '../../src/index.js';
import { byName } from '../../src/scenario/named-values.js';
import { checkFree } from '../../src/scenario/read-fit.js';
import { Shapes } from '../../src/scenario/shapes.js';
import { checkOutputs } from '../files/output-paths.js';
import { withFitScenario } from '../files/scenario-source.js';
import { writeText } from '../../src/files/text-file.js';
import { errorRows, summarise, valueRows, wildWarnings } from '../fit/fit-summary.js';
import { fittedFile } from '../fit/fitted-file.js';
import { channelText, scenarioText } from '../fit/identified-scenario.js';
import type { LoadedLog, LogOptions } from '../../src/files/logs/log-types.js';
import { namesFor } from '../fit/names.js';
import { purposeOf, readLog } from '../../src/files/logs/read-log.js';
import { fitPage } from '../pages/fit-report.js';
import { progressLine, type Terminal } from './terminal.js';

export interface FitFlags extends Omit<LogOptions, 'columns'> {
  readonly json?: boolean;
  readonly report?: string;
  readonly column?: Record<string, string>;
  readonly free?: string[];
  readonly out?: string;
  readonly force?: boolean;
  readonly from?: string;
  readonly inputs?: string[];
  readonly outputs?: string[];
  readonly disturbances?: string[];
}

export function refuseToOverwrite(path: string | undefined, { force }: FitFlags): void {
  if (path !== undefined && !force && existsSync(path))
    throw new InputError([], `${path}: already exists; give another name, or --force to replace it`);
}

/** The library's complaints about its `log` and its `free` are about a file and a flag here. */
function rephrased(error: unknown, data: string): unknown {
  if (!(error instanceof InputError)) return error;
  const [key, name] = error.path;
  if (key === 'free') return new InputError([], `--free: ${error.reason}`);
  return key === 'log' ? new InputError([], `${data}: ${name === undefined ? '' : `${name} `}${error.reason}`) : error;
}

/** With `--json`, the warnings are in the object, and the account of the columns too. */
function print(
  terminal: Terminal,
  { json }: FitFlags,
  { matched, leftOut, lines }: LoadedLog,
  figures: object,
  summary: string,
): void {
  // JSON has no infinity, and a null would compare as if it were zero.
  const finite = (_: string, value: unknown): unknown => (value === Infinity ? Number.MAX_VALUE : value);
  terminal.out(`${json ? JSON.stringify({ ...figures, rows: lines.length, matched, leftOut }, finite) : summary}\n`);
}

export async function fitCommand(terminal: Terminal, flags: FitFlags, source: string, data: string): Promise<void> {
  const { out, report } = flags;
  refuseToOverwrite(out, flags);
  await withFitScenario(source, async (scenario, { tableFiles }) => {
    // With --force, the scenario itself may be brought up to date.
    checkOutputs([data, ...tableFiles], [out, report]);
    checkOutputs([source], [report]);
    const { model, controller } = scenario;
    const shapes = new Shapes(model);
    const free = flags.free?.flatMap(shapes.partsOf) ?? [];
    const show = progressLine(terminal);
    try {
      checkFree(model, free);
      const loaded = readLog(data, purposeOf(model, controller?.sampleTime, free), { ...flags, columns: flags.column });
      const result = fitParts(scenario, loaded.log, free, {
        onProgress: ({ start, iteration }) =>
          show(`fitting ${loaded.lines.length} rows: start ${start}, iteration ${iteration}`),
      });
      terminal.progress?.('');
      const { parameters, rms, converged, indistinguishable, initialState } = withWholeFigures(result, shapes);
      const warnings = [...loaded.warnings, ...wildWarnings(loaded, result), ...result.warnings];
      const wildLines = Object.fromEntries(
        Object.entries(result.wildRows).map(([name, rows]) => [name, rows.map((row) => loaded.lines[row])]),
      );
      const tables = [valueRows(result), errorRows(loaded.log, result)];
      const figures = { parameters, rms, converged, indistinguishable, initialState, wildLines, warnings };
      print(terminal, flags, loaded, figures, summarise(data, loaded, tables, warnings));
      if (out !== undefined) writeText(out, [fittedFile(source, out, scenario, result)]);
      if (report !== undefined)
        writeText(
          report,
          fitPage({
            title: `${scenario.name} fitted to ${basename(data)}`,
            model,
            log: loaded.log,
            loaded,
            outcome: result,
            tables,
            warnings,
          }),
        );
    } catch (error) {
      terminal.progress?.('');
      throw rephrased(error, data);
    }
  });
}

export function identifyCommand(terminal: Terminal, flags: FitFlags, path: string, data: string): void {
  const { inputs: typedInputs = [], outputs: typedOutputs = [], disturbances = [], report } = flags;
  if (typedInputs.length === 0 || typedOutputs.length === 0)
    throw new InputError(
      [],
      '--from needs --inputs and --outputs, each with the headings of its columns, as in --inputs valve --outputs level',
    );
  const typed = [...typedInputs, ...disturbances, ...typedOutputs];
  const repeated = typed.find((text, i) => typed.indexOf(text) < i);
  if (repeated)
    throw new InputError(
      [],
      `"${repeated}" is named twice in --inputs${disturbances.length > 0 ? ', --disturbances' : ''} and --outputs`,
    );
  checkOutputs([data], [path, report]);
  const names = namesFor(typed);
  const [inputs, outputs] = [names.slice(0, -typedOutputs.length), names.slice(-typedOutputs.length)];
  const columns = {
    ...Object.fromEntries(names.flatMap((name, i) => (name === typed[i] ? [] : [[name, typed[i]]]))),
    ...flags.column,
  };
  const loaded = readLog(
    data,
    { required: names, measurable: [], parameters: [], held: inputs },
    { ...flags, columns },
  );
  const show = progressLine(terminal);
  let trials = 0;
  const identified = (() => {
    try {
      return identify(
        loaded.log,
        inputs,
        outputs,
        (output) => show(`identifying ${output}: model ${++trials}`),
        disturbances.length,
      );
    } catch (error) {
      throw error instanceof InputError ? new InputError([], `${data}: ${error.reason}`) : error;
    } finally {
      terminal.progress?.('');
    }
  })();
  const [rms, fitted, wildRows] = (['rms', 'fitted', 'wildRows'] as const).map((key) =>
    byName(outputs, (o) => identified.outputs[o][key] as never),
  );
  const outcome = { rms, fitted, wildRows };
  const warnings = [...loaded.warnings, ...wildWarnings(loaded, outcome), ...identified.warnings];
  const channels = identified.outputs.flatMap(({ name, channels: own }) =>
    own.flatMap((channel, i) =>
      channel.form === 'none' ? [] : [[name, inputs[i], channelText(channel, identified.spacing)]],
    ),
  );
  const tables = [[['to', 'from', 'transfer function'], ...channels], errorRows(loaded.log, outcome)];
  writeText(path, scenarioText(identified, loaded, basename(data), basename(path)));
  const next = `Wrote ${path}. Check its limits, and try: npx anytime-mpc run ${path} --report report.html`;
  print(
    terminal,
    flags,
    loaded,
    { file: path, rms, warnings },
    `${summarise(data, loaded, tables, warnings)}\n\n${next}`,
  );
  if (report !== undefined)
    writeText(
      report,
      fitPage({
        title: `A model of ${basename(data)}`,
        model: { timeUnit: loaded.timeUnit },
        log: loaded.log,
        loaded,
        outcome,
        tables,
        warnings,
      }),
    );
}
