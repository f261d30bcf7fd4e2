/** An export may replace the files of an earlier one, but none that somebody has written or changed. A last line tells them apart. */
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { writing } from '../../src/files/text-file.js';

export function withChecksum(path: string, text: string): string {
  const sum = createHash('sha256').update(text).digest('hex').slice(0, 16);
  const remark = `The checksum ${sum} shows a later export whether this file has been edited.`;
  return `${text}\n${/\.(txt|cmake)$/.test(path) ? `# ${remark}` : `/* ${remark} */`}\n`;
}

export function isOwnFile(path: string): boolean {
  // Version control may have changed the ends of the lines.
  const text = writing(path, () => readFileSync(path, 'utf8')).replaceAll('\r\n', '\n');
  return text === withChecksum(path, text.slice(0, text.lastIndexOf('\n', text.length - 2)));
}
