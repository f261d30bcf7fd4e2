import { readFileSync } from 'node:fs';
import { builtFile } from '../files/own-package.js';

/** A file that the build has bundled for the browser. */
export const asset = (name: string): string => readFileSync(builtFile('pages', name), 'utf8');

const escapeHtml = (text: string): string => text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

/** Both arguments are HTML. */
export function page(title: string, body: string): string {
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>${title}</title>
<style>${asset('style.css')}</style>
<body>
${body}
</body>
</html>
`;
}

/** A page that is drawn by the script of this name, from data that it carries. */
export function dataPage(title: string, name: 'report' | 'fit', data: unknown): string {
  const json = JSON.stringify(data).replaceAll('<', '\\u003c');
  return page(
    escapeHtml(title),
    `<script type="application/json" id="${name}">${json}</script>\n<script type="module">${asset(`${name}-page.js`)}</script>`,
  );
}
