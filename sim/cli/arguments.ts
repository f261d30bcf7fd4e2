import { InvalidArgumentError } from 'commander';
import { unknown } from '../../src/input-error.js';

function numberWhere(holds: (value: number) => boolean, what: string): (text: string) => number {
  return (text) => {
    const value = text.trim() === '' ? NaN : Number(text);
    if (!Number.isFinite(value) || !holds(value)) throw new InvalidArgumentError(`It must be ${what}.`);
    return value;
  };
}

export const nonNegative = numberWhere((value) => value >= 0, 'a number, 0 or more');

export const positive = numberWhere((value) => value > 0, 'a number above zero');
export const share = numberWhere((value) => value >= 0 && value <= 1, 'a share from 0 to 1');
export const numberList = (text: string): number[] => text.split(',').map(nonNegative);

export function wholeFrom(least: number, most: number = Infinity): (text: string) => number {
  return numberWhere(
    (value) => Number.isInteger(value) && value >= least && value <= most,
    most < Infinity ? `a whole number from ${least} to ${most}` : `a whole number, ${least} or more`,
  );
}

export function oneOf(kind: string, names: readonly string[]): (text: string) => string {
  return (text) => {
    if (!names.includes(text)) throw new InvalidArgumentError(unknown(kind, text, names));
    return text;
  };
}

/** A file's name that was left out would otherwise be taken from the next flag. */
export function fileName(text: string): string {
  if (/^(--|-[a-zA-Z]$)/.test(text))
    throw new InvalidArgumentError(
      `It is a flag, where a file's name belongs. For a file of that name, write ./${text}`,
    );
  return text;
}

/** A comma in brackets is part of a heading. The flag may be repeated. */
export function nameList(text: string, earlier: string[] = []): string[] {
  const names = text.split(/,(?![^([]*[)\]])/).map((name) => name.trim().normalize('NFC'));
  if (text.startsWith('--') || names.includes(''))
    throw new InvalidArgumentError('It must be names with commas between.');
  return [...earlier, ...names];
}

export function assignments(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, name, heading] = /^\s*([^=]*[^=\s])\s*=(.*)$/s.exec(text.normalize('NFC')) ?? [];
  if (name === undefined)
    throw new InvalidArgumentError('It must be a name and a heading, as in "T=Temperature (degC)".');
  if (Object.hasOwn(earlier, name)) throw new InvalidArgumentError(`${name} already has a column.`);
  return { ...earlier, [name]: heading.trim() };
}

export function hostAndPort(text: string): { host: string; port: number } {
  const [, bracketed, plain, port] = /^(?:(?:\[([\da-f:.]+)\]|([\w.-]*)):)?(\d{1,5})$/i.exec(text.trim()) ?? [];
  if (!(Number(port) <= 65535))
    throw new InvalidArgumentError('It must be a port, or a host and a port, as in 8080 or 0.0.0.0:8080.');
  return { host: bracketed ?? (plain || '127.0.0.1'), port: Number(port) };
}
