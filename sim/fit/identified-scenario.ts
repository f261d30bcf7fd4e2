/** Writes an identified model and its controller as a commented scenario. */
import { stringify } from 'yaml';
import { type Channel, transferText } from '../../src/fit/identify/channels.js';
import type { Identified } from '../../src/fit/identify/identify.js';
import { short } from '../../src/format.js';
import type { LoadedLog } from '../../src/files/logs/log-types.js';
import { tune } from './tuning.js';

const DIGITS = 4;
/** A dead time below this share of a row is none. */
const NO_DEAD_TIME = 1e-3;

/** As a scalar that is safe inside braces. */
const quoted = (text: string): string =>
  /^[\p{L}_][\p{L}\d_]*$/u.test(text) ? stringify(text).trim() : JSON.stringify(text);
const inComment = (text: string): string => text.replace(/[\p{C}\s]+/gu, ' ');
const braces = (entries: readonly (readonly [string, string])[]): string =>
  `{ ${entries.map(([key, value]) => `${quoted(key)}: ${value}`).join(', ')} }`;

/** To a share of a scale, so that a small step on a large value is not rounded away. */
function precise(value: number, scale: number, digits: number = DIGITS): string {
  const decimals = digits - 1 - Math.floor(Math.log10(scale || Math.abs(value) || 1));
  return String(Number((Math.round(value * 10 ** decimals) / 10 ** decimals).toPrecision(15)));
}

export function channelText(channel: Channel, spacing: number): string {
  const deadTime = channel.deadTime > NO_DEAD_TIME * spacing ? channel.deadTime : 0;
  return transferText(channel, (coefficient) => short({ ...channel, deadTime }[coefficient], DIGITS));
}

export function scenarioText(
  identified: Identified,
  { log, matched, units, timeUnit }: LoadedLog,
  source: string,
  file: string,
): string {
  const { inputs: signals, outputs, spacing } = identified;
  const [inputs, disturbances] = [false, true].map((kind) =>
    signals.filter(({ isDisturbance }) => isDisturbance === kind),
  );
  // The controller is tuned to what it can set.
  const tuning = tune(
    {
      ...identified,
      inputs,
      outputs: outputs.map((output) => ({ ...output, channels: output.channels.slice(0, inputs.length) })),
    },
    inputs.map(({ name }) => /^(%|percent)$/i.test(units[name] ?? '')),
  );
  const names = [...signals, ...outputs].map(({ name }) => name);
  const targetOf = (name: string): string =>
    names.includes(`${name}_target`) ? targetOf(`${name}_target`) : `${name}_target`;
  const ofInput = (i: number, value: number): string => precise(value, signals[i].high - signals[i].low);
  const rests = [
    ...signals.map(({ resting }, i) => ofInput(i, resting)),
    ...outputs.map(({ resting, spread }) => precise(resting, spread)),
  ];
  const transfer = outputs.flatMap(({ name, channels, rms }) => {
    const rows = channels.flatMap((channel, i) =>
      channel.form === 'none' ? [] : `      ${quoted(signals[i].name)}: ${channelText(channel, spacing)}`,
    );
    return [
      `    ${quoted(name)}:${rows.length > 0 ? '' : ' {}'}   # "${inComment(matched[name])}", with a root mean square error of ${short(rms, 2)}`,
      ...rows,
    ];
  });
  const constraints = inputs.map(({ name, isIdle, follows }, i) => {
    if (isIdle) return `${name} == ${rests[i]}   # it never moved in the log`;
    if (!follows) return `${ofInput(i, tuning.limits[i][0])} <= ${name} <= ${ofInput(i, tuning.limits[i][1])}`;
    const leader = inputs[follows.input].name;
    const change = (own: string, n: number): string =>
      Number(rests[n]) === 0 ? own : `(${own} - ${rests[n]})`.replace('- -', '+ ');
    return `${change(name, i)} == ${short(follows.ratio, DIGITS)} * ${change(leader, follows.input)}   # as in the log. The transfer functions of ${leader} hold both effects`;
  });
  const switches = inputs.filter(({ name, isIdle }) => !isIdle && log[name].every((value) => !value || value === 1));
  const parameters = [
    ...outputs.map(({ name, spread }, o): [string, string] => [targetOf(name), precise(tuning.targets[o], spread, 3)]),
    ...disturbances.map(({ name }, n): [string, string] => [name, rests[inputs.length + n]]),
  ];
  const withUnits = names.filter((name) => Object.hasOwn(units, name));
  return `# yaml-language-server: $schema=./node_modules/anytime-mpc/dist/scenario.schema.json
#
# Identified from ${inComment(source)}. To see it run:
#   npx anytime-mpc run ${inComment(file)} --report report.html
version: 1

model:
  timeUnit: ${timeUnit}
  inputs: [${inputs.map(({ name }) => quoted(name)).join(', ')}]   # ${inputs.map(({ name }) => `"${inComment(matched[name])}"`).join(', ')}
${withUnits.length > 0 ? `  units: ${braces(withUnits.map((name) => [name, quoted(units[name])]))}\n` : ''}\
  parameters: ${braces(parameters)}   # the setpoints: a step away from rest, until you put in your own${disturbances.length > 0 ? '. Then the disturbances, which are to be given as they are measured' : ''}
  operatingPoint: ${braces(names.map((name, i) => [name, rests[i]]))}   # where the plant is at rest
  transfer:   # from each input to each output, in deviations from that point
${transfer.join('\n')}

controller:
  sampleTime: ${tuning.sampleTime}
  horizon: ${tuning.horizon}   # long enough to see the plant settle
  moves: [${tuning.blocks.join(', ')}]   # the inputs are held over blocks of so many samples
${switches.length > 0 ? `  # levels: ${braces(switches.map(({ name }) => [name, '[0, 1]']))}   # take off the first # if that can only be off or on\n` : ''}\
  cost:
    stage:
${outputs
  .map(
    ({ name }, o) =>
      `      - { track: ${quoted(name)}, target: ${quoted(targetOf(name))}, weight: ${short(tuning.weights[o], 2)} }`,
  )
  .join('\n')}
      # Raise these weights for a calmer loop, and lower them for a quicker one.
${inputs.map(({ name }, i) => `      - { track: delta(${name}), weight: ${short(tuning.moveWeights[i], 2)} }`).join('\n')}
  constraints:   # a guess from the log: put in the real limits before you use it on a plant
${constraints.map((text) => `    - ${text}`).join('\n')}

simulation:
  steps: ${tuning.steps}
`;
}
