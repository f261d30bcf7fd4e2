import { statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { type IoFile, readIoFile, type Settings } from '../../src/io/io-file.js';
import { type ParsedText, parseScenarioText, placedIn, requireAscii, validateTyped } from './scenario-text.js';
import { readText } from '../../src/files/text-file.js';

const MOST_MEGABYTES = 1;
const FILE_KEYS = ['ca', 'certificate', 'privateKey', 'serverCertificate'];

export interface IoSource {
  readonly io: IoFile;
  /** A complaint about one of its keys gains the file and the line. */
  blame(error: unknown): unknown;
}

export function loadIoFile(path: string): IoSource {
  let parsed: ParsedText | undefined;
  const blame = (error: unknown): unknown => placedIn(path, parsed, error);
  const besideFile = (settings: Settings): Settings =>
    Object.fromEntries(
      Object.entries(settings).map(([key, value]) => [
        key,
        FILE_KEYS.includes(key) ? resolve(dirname(path), String(value)) : value,
      ]),
    ) as Settings;
  try {
    const { text, isLegacy } = readText(path, MOST_MEGABYTES);
    parsed = parseScenarioText(text, 'a file of connections is a mapping with the keys connections, read and write');
    const io = readIoFile(parsed.data, validateTyped);
    if (isLegacy) requireAscii(parsed.data);
    const connections = Object.fromEntries(
      Object.entries(io.connections).map(([name, settings]) => [name, besideFile(settings)]),
    );
    return { io: { ...io, connections }, blame };
  } catch (error) {
    throw blame(error);
  }
}

/** Rather than a scenario. */
export function isIoFile(path: string): boolean {
  try {
    const { data } = statSync(path).isFile() ? parseScenarioText(readText(path, MOST_MEGABYTES).text) : { data: {} };
    return 'connections' in data && !('model' in data);
  } catch {
    return false;
  }
}
