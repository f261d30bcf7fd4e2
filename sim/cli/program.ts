import { Command, CommanderError, Option } from 'commander';
import { InputError } from '../../src/index.js';
import { HESSIANS, SOLVERS } from '../../src/nlp/options.js';
import { DATE_FORMS } from '../../src/scenario/config.js';
import { MOST_SAMPLES } from '../../src/scenario/schema.js';
import { VERSION } from '../files/own-package.js';
import { LOG_TIME_UNITS_MS } from '../../src/files/logs/log-time.js';
import { MOST_RUNS, MOST_WORKERS } from '../study/study.js';
import { Actions, type Flags } from './actions.js';
import {
  assignments,
  fileName,
  hostAndPort,
  nameList,
  nonNegative,
  numberList,
  oneOf,
  positive,
  share,
  wholeFrom,
} from './arguments.js';
import { type Terminal, withEscapes } from './terminal.js';

/** The exit codes. */
const DONE = 0;
const CHECK_FAILED = 1;
const BAD_INPUT = 2;
const SCENARIO = ['<scenario>', 'a YAML or JSON file, or the name of a built-in'] as const;
const LOG_UNITS = Object.keys(LOG_TIME_UNITS_MS);

const OPTIONS = {
  json: new Option('--json', 'print one JSON object and nothing else'),
  trace: new Option('--trace', 'print a line for each iteration (with --json, on standard error)'),
  maxIterations: new Option('--max-iterations <n>', 'outer iterations allowed for each sample').argParser(wholeFrom(0)),
  sensitivity: new Option('--sensitivity', "add the first inputs' derivatives, and what each constraint costs"),
  budgetMs: new Option('--budget-ms <ms>', 'solver time allowed for each sample').argParser(nonNegative),
  solver: new Option('--solver <name>', SOLVERS.join(', ')).argParser(oneOf('solver', SOLVERS)),
  hessian: new Option('--hessian <name>', HESSIANS.join(', ')).argParser(oneOf('Hessian', HESSIANS)),
  steps: new Option('--steps <n>', 'the number of samples').argParser(wholeFrom(1, MOST_SAMPLES)),
  realtime: new Option('--realtime', 'sample by the wall clock, with the solver in a worker'),
  worker: new Option('--no-worker', "in real time, solve in the loop's own thread"),
  workMs: new Option('--work-ms <ms>', 'in simulated time, what each piece of solver work costs')
    .argParser(nonNegative)
    .conflicts('realtime'),
  maxMissRate: new Option('--max-miss-rate <share>', 'exit with 1 if more of the deadlines are missed').argParser(
    share,
  ),
  window: new Option('--window <n>', 'report the most misses in any n samples (default: 100)').argParser(wholeFrom(1)),
  record: new Option('--record <file>', 'write a recording, for replay').argParser(fileName),
  report: new Option('--report <file>', 'write a page of charts that works offline').argParser(fileName),
  csv: new Option('--csv <file>', 'write the trajectory for a spreadsheet').argParser(fileName),
  state: new Option('--state <file>', 'keep the state in this file, and resume from it').argParser(fileName),
  plan: new Option('--plan', 'send the latest plan with each command'),
  io: new Option('--io <file>', "the plant's connections: Modbus, OPC UA and MQTT").argParser(fileName),
  http: new Option('--http <[host:]port>', "serve the operator's page, /health and /metrics").argParser(hostAndPort),
  allowHost: new Option('--allow-host <names>', 'further names by which browsers reach this machine').argParser(
    nameList,
  ),
  shadow: new Option('--shadow', 'work the commands out, and write nothing to the plant'),
  recordLimit: new Option(
    '--record-limit <MB>',
    "the most that a service's recordings take up (default: 1000)",
  ).argParser(positive),
  port: new Option('--port <n>', 'the port to serve on (default: any free one)').argParser(wholeFrom(0, 65535)),
  budgets: new Option('--budgets <list>', 'the budgets to try, in ms, with commas between').argParser(numberList),
  runs: new Option('--runs <n>', 'the number of runs').argParser(wholeFrom(1, MOST_RUNS)).default(100),
  seed: new Option('--seed <n>', 'of the draws and the noise, in place of simulation.seed').argParser(
    wholeFrom(0, 2 ** 32 - 1),
  ),
  draw: new Option('--draw <n>', "repeat a study's run of this number, from 0").argParser(wholeFrom(0, MOST_RUNS)),
  workers: new Option('--workers <n>', 'the number of threads (default: one for each core)').argParser(
    wholeFrom(1, MOST_WORKERS),
  ),
  queue: new Option('--queue <url>', 'a Redis server that study workers listen to, as in redis://127.0.0.1:6379'),
  maxBrokenRate: new Option(
    '--max-broken-rate <share>',
    'exit with 1 if more of the runs break a hard constraint or diverge',
  ).argParser(share),
  free: new Option('--free <names>', 'the parameters and initial states to fit, with commas between').argParser(
    nameList,
  ),
  out: new Option('--out <path>', 'where to write the result').argParser(fileName),
  prefix: new Option('--prefix <name>', 'what the names in C begin with (default: mpc)'),
  size: new Option('--size <size>', 'small leaves out the methods for hard cases, and full keeps them').argParser(
    oneOf('size', ['small', 'full']),
  ),
  force: new Option('--force', 'replace files that exist'),
  from: new Option('--from <log>', 'identify the model from this log: CSV, .xlsx, JSON or a recording').argParser(
    fileName,
  ),
  inputs: new Option('--inputs <headings>', "the log's columns that you set, with commas between").argParser(nameList),
  outputs: new Option('--outputs <headings>', 'its columns that are to be controlled').argParser(nameList),
  column: new Option('--column <name=heading>', 'the column for a name, or for the time t; may be repeated').argParser(
    assignments,
  ),
  timeUnit: new Option('--time-unit <unit>', `of the log's time: ${LOG_UNITS.join(', ')}`).argParser(
    oneOf('time unit', LOG_UNITS),
  ),
  dates: new Option('--dates <form>', DATE_FORMS.join(', ')).argParser(oneOf('form of dates', DATE_FORMS)),
  timeZone: new Option('--time-zone <zone>', "of the log's dates, such as Europe/Berlin"),
  sheet: new Option('--sheet <name>', "a workbook's sheet, or the place of the table in JSON"),
  sampleTime: new Option(
    '--sample-time <seconds>',
    'the time between rows, for a log with no column of times',
  ).argParser(positive),
  disturbances: new Option(
    '--disturbances <headings>',
    'its columns that act on the outputs, and are measured but not set',
  ).argParser(nameList),
  decimal: new Option('--decimal <mark>', "the log's decimal mark").argParser(oneOf('decimal mark', ['.', ','])),
} satisfies Record<keyof Flags, Option>;
const LOG = ['column', 'timeUnit', 'dates', 'timeZone', 'decimal', 'sheet', 'sampleTime'] as const;
const METHOD = ['maxIterations', 'solver', 'hessian'] as const;

const COMMANDS: Record<
  keyof Actions,
  { about: string; argument?: readonly [string, string]; second?: readonly [string, string]; options: (keyof Flags)[] }
> = {
  list: { about: 'list the built-in scenarios', options: ['json'] },
  init: {
    about: 'write a commented scenario to start from, or identify one from a log',
    argument: ['[file]', 'plant.yaml by default'],
    options: ['from', 'inputs', 'outputs', 'disturbances', ...LOG, 'report', 'json', 'force'],
  },
  fit: {
    about: "fit a model's parameters and initial states to a log",
    argument: SCENARIO,
    second: ['<log>', 'the time, the inputs and what was measured: CSV, .xlsx, JSON or a recording'],
    options: ['free', ...LOG, 'out', 'force', 'report', 'json'],
  },
  check: { about: 'validate a scenario, and warn of the usual mistakes', argument: SCENARIO, options: ['json', 'io'] },
  solve: {
    about: 'solve the first problem of a scenario',
    argument: SCENARIO,
    options: ['json', 'trace', 'sensitivity', ...METHOD, 'budgetMs', 'report', 'csv'],
  },
  run: {
    about: "run a scenario's closed loop",
    argument: SCENARIO,
    options: [
      'json',
      ...METHOD,
      'budgetMs',
      'steps',
      'realtime',
      'worker',
      'workMs',
      'maxMissRate',
      'window',
      'draw',
      'seed',
      'record',
      'report',
      'csv',
    ],
  },
  study: {
    about: 'run the closed loop many times over the uncertainty and the noise',
    argument: SCENARIO,
    options: [
      'json',
      'runs',
      'seed',
      'workers',
      'queue',
      'maxBrokenRate',
      ...METHOD,
      'budgetMs',
      'steps',
      'workMs',
      'report',
      'csv',
    ],
  },
  'study-worker': { about: "lend this machine to a queue's studies", options: ['queue', 'workers'] },
  play: { about: 'serve a page on which the loop runs live', argument: ['[scenario]', SCENARIO[1]], options: ['port'] },
  sweep: {
    about: 'tabulate closed-loop cost and misses against the budget',
    argument: SCENARIO,
    options: ['json', ...METHOD, 'steps', 'budgets', 'workMs'],
  },
  serve: {
    about: 'control a plant over its connections, or by JSON lines on standard input and output',
    argument: SCENARIO,
    options: [
      ...METHOD,
      'budgetMs',
      'realtime',
      'worker',
      'record',
      'recordLimit',
      'state',
      'plan',
      'io',
      'http',
      'allowHost',
      'shadow',
    ],
  },
  export: {
    about: 'write the controller as one file of C, with a header and an example',
    argument: SCENARIO,
    options: ['out', 'prefix', 'size', ...METHOD, 'steps', 'force', 'json'],
  },
  replay: {
    about: "work out a recording's commands again, and compare",
    argument: ['<recording>', 'a file written by --record'],
    options: ['json', 'report'],
  },
};

/** Runs the command line and returns its exit code. */
export async function runCommandLine(argv: readonly string[], given: Terminal): Promise<number> {
  const terminal = withEscapes(given);
  let hasPassed = true;
  const program = new Command('anytime-mpc')
    .description('Model predictive control that always has an input that is safe to apply.')
    .version(VERSION)
    .exitOverride()
    .configureOutput({ writeOut: terminal.out, writeErr: terminal.error });
  for (const [name, { about, argument, second, options }] of Object.entries(COMMANDS)) {
    const command = program.command(name).description(about);
    if (argument) command.argument(...argument);
    if (second) command.argument(...second);
    for (const option of options) command.addOption(OPTIONS[option]);
    command.action(async () => {
      hasPassed = await new Actions(terminal, command.opts<Flags>())[name as keyof Actions](
        command.args[0],
        command.args[1],
      );
    });
  }
  try {
    await program.parseAsync(argv, { from: 'user' });
    return hasPassed ? DONE : CHECK_FAILED;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? DONE : BAD_INPUT;
    if (!(error instanceof InputError)) throw error;
    terminal.error(`error: ${error.message}\n`);
    return BAD_INPUT;
  }
}
