import { existsSync, mkdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { STATUSES } from '../../src/export/interface.js';
import { writeText, writing } from '../../src/files/text-file.js';
import { counted, short } from '../../src/format.js';
import { InputError, type Scenario } from '../../src/index.js';
import {
  costsTheSame,
  countWorse,
  type ExportOptions,
  exportScenario,
  type ScenarioExport,
} from '../export/export-scenario.js';
import { isOwnFile, withChecksum } from '../export/own-files.js';

export interface ExportFlags extends ExportOptions {
  readonly out?: string;
  readonly force?: boolean;
}

export interface ExportResult {
  readonly files: string[];
  readonly size: ScenarioExport['size'];
  readonly structBytes: number;
  readonly stackBytes: number;
  readonly samples: number;
  readonly statuses: Record<string, number>;
  readonly cost: number;
  readonly libraryCost: number;
  readonly warnings: string[];
}

export async function exportCommand(
  scenario: Scenario,
  { out, prefix, size, force }: ExportFlags,
): Promise<ExportResult> {
  if (!out) throw new InputError([], '--out is missing; give the folder to write to');
  const exported = await exportScenario(scenario, { prefix, size });
  const { files, structBytes, stackBytes, own, library } = exported;
  const paths = Object.keys(files).map((file) => join(out, file));
  const edited = paths.find((path) => !force && existsSync(path) && !isOwnFile(path));
  if (edited) throw new InputError([], `${edited}: is not as an export left it; move it, or replace it with --force`);
  Object.values(files).forEach((text, i) => {
    writing(paths[i], () => mkdirSync(dirname(paths[i]), { recursive: true }));
    writeText(paths[i], withChecksum(paths[i], text));
  });
  const counts = STATUSES.map((name, i) => [name, own.statuses.filter((status) => status === i).length]);
  return {
    files: paths,
    size: exported.size,
    structBytes,
    stackBytes,
    samples: own.statuses.length,
    statuses: Object.fromEntries(counts) as Record<string, number>,
    cost: own.cost,
    libraryCost: library.cost,
    warnings: warningsOf(scenario, exported),
  };
}

function warningsOf({ controller }: Scenario, { own, library, size, hasHardRows }: ScenarioExport): string[] {
  const [worse, differs] = [countWorse(own, library), !costsTheSame(own, library)];
  const why =
    size === 'small'
      ? 'try --size full'
      : 'the library also tries other starts, for which a guess of the inputs may stand in';
  return [
    own.cost === Infinity && `the simulated plant escapes after ${counted(own.statuses.length, 'sample')}`,
    worse > 0 && `the status is worse than the library's in ${counted(worse, 'sample')}; ${why}`,
    differs && worse === 0 && `the closed loop's cost is not the library's; ${why}`,
    size === 'small' &&
      hasHardRows &&
      'once a hard constraint on the states cannot be met, the small solver may stay relaxed where the full one recovers; make it soft, or test that case',
    controller.budgetMs !== undefined && 'budgetMs needs a clock in C, and holds only once you have called set_budget',
  ].filter((warning) => warning !== false);
}

export function summariseExport(result: ExportResult): string {
  const { files, size, structBytes, stackBytes, samples, statuses, cost, libraryCost, warnings } = result;
  const counts = Object.entries(statuses).flatMap(([name, count]) => (count > 0 ? `${count} ${name}` : []));
  return [
    `Wrote ${files[0]}, ${files[1]} and ${dirname(files[2])}.`,
    `The controller's struct has ${structBytes} bytes, and a call needs at most about ${stackBytes} bytes of stack.`,
    `Its closed loop of ${counted(samples, 'sample')} (${counts.join(', ')}) costs ${short(cost, 8)}, and the library's ${short(libraryCost, 8)}.`,
    ...(size === 'small'
      ? ["It has the small solver, which is Newton's method alone. --size full adds the methods for hard cases."]
      : []),
    ...warnings.map((warning) => `warning: ${warning}`),
  ].join('\n');
}
