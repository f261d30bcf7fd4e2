/** Whether a file of connections suits a scenario. */
import { InputError, unknown } from '../input-error.js';
import { type Binding, type IoFile, isSamePlace } from '../io/io-file.js';
import { rawTypeOf } from '../io/modbus-registers.js';
import { type Range, toRaw } from '../io/raw-values.js';
import type { ModbusPoint } from '../io/settings.js';
import { messageOf } from '../runtime/solver-protocol.js';
import type { LoopDescription } from './protocol.js';
import { readBackOf } from './sensors.js';

export function checkNames(io: IoFile, description: LoopDescription): void {
  const { measured, parameters, setpoints, switchable } = description;
  const inputs = Object.keys(description.initialInput);
  const ending =
    typeof io.shutdown === 'string' ? [] : Object.keys(io.shutdown).map((name) => ({ name, path: ['shutdown', name] }));
  const sections: [readonly Pick<Binding, 'name' | 'path'>[], string, readonly string[]][] = [
    [io.read, 'measurement or parameter', [...measured, ...parameters]],
    [io.setpoints, 'setpoint', Object.keys(setpoints)],
    [io.modes, 'input, measured name or tracked name', [...inputs, ...switchable]],
    [[...io.applied, ...io.write], 'input', inputs],
    [ending, 'written input', io.write.map(({ name }) => name)],
  ];
  for (const [bindings, kind, names] of sections)
    for (const { name, path } of bindings) {
      if (names.includes(name)) continue;
      const isInput = bindings === io.read && inputs.includes(name);
      const isVector = names.some((part) => part.startsWith(`${name}[`));
      if (isInput) throw new InputError(path, 'is an input; what its actuator really did belongs under applied');
      throw new InputError(
        path,
        isVector ? `is a vector; give each part a point, as in "${name}[0]"` : unknown(kind, name, names),
      );
    }
}

/** What is allowed, but is probably not meant. `bounds` are those of the inputs, if they are known. */
export function ioWarnings(
  io: IoFile,
  description: LoopDescription,
  isShadow: boolean,
  bounds: Readonly<Record<string, Range>> = {},
): string[] {
  const lacking = (names: readonly string[], bindings: readonly Binding[]): string[] =>
    names.filter((name) => !bindings.some((binding) => binding.name === name));
  const inputs = Object.keys(description.initialInput);
  const unread = lacking(inputs, readBackOf(io, isShadow));
  return [
    ...lacking(description.measured, io.read).map((name) => `no connection reads the measurement ${name}`),
    ...(isShadow ? [] : lacking(inputs, io.write)).map((name) => `no connection writes the input ${name}`),
    ...unread.map(
      (name) =>
        `${name} cannot be read back, so control starts from a saved state or else from ${description.initialInput[name]}; give it a point under applied`,
    ),
    ...[...io.write, ...(io.heartbeat ? [io.heartbeat] : [])].flatMap((output) =>
      [...io.read, ...io.setpoints, ...io.modes].flatMap((read) =>
        isSamePlace(read, output, io) ? `${output.path.join('.')} overwrites ${read.path.join('.')}` : [],
      ),
    ),
    ...misfits(io, bounds),
    ...Object.entries(io.connections).flatMap(([name, settings]) => {
      const isSecure =
        'opcua' in settings
          ? settings.security === 'encrypt'
          : 'mqtt' in settings && /^(mqtts|wss):/i.test(settings.mqtt);
      const isOpen = 'opcua' in settings && (settings.security ?? 'none') !== 'none' && !settings.serverCertificate;
      return [
        ...('passwordEnv' in settings && !isSecure
          ? [`${name} is not encrypted, so its password may be read on the way`]
          : []),
        ...(isOpen ? [`${name} has no serverCertificate, so it trusts any server at its address`] : []),
      ];
    }),
  ];
}

/** The inputs whose bounds do not fit their registers. */
export function misfits({ write, connections }: IoFile, bounds: Readonly<Record<string, Range>>): string[] {
  return write.flatMap(({ name, connection, point }) => {
    try {
      if ('modbus' in connections[connection])
        for (const end of bounds[name]?.filter(Number.isFinite) ?? [])
          toRaw(end, point, rawTypeOf(point as ModbusPoint), bounds[name]);
      return [];
    } catch (error) {
      return `some values of ${name} cannot be written: its bound ${messageOf(error)}`;
    }
  });
}
