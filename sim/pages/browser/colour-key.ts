import { COLOURS, element, SHADES } from './dom.js';

const MEANINGS = {
  forecast: [COLOURS.forecast, 'line', 'what the controller predicts'],
  fan: [SHADES.fan, 'shade', 'the branches of a robust plan'],
  pinned: [COLOURS.pinned, 'line', 'the pinned run'],
  suboptimal: [SHADES.suboptimal, 'shade', 'suboptimal'],
  relaxed: [SHADES.relaxed, 'shade', 'relaxed'],
  fallback: [SHADES.fallback, 'shade', 'fallback'],
  manual: [SHADES.manual, 'shade', 'manual'],
  skipped: [SHADES.skipped, 'shade', 'no command'],
  offScale: [COLOURS.limit, 'arrow', 'a reading far off the scale, at the edge'],
  alarm: [SHADES.alarm, 'line', 'an alarm, along the top'],
};

/** Names what is drawn on every chart, and so is in no chart's legend. */
export function colourKey(shown: Iterable<keyof typeof MEANINGS>): HTMLElement {
  const entries = Array.from(shown, (name) => {
    const [colour, className, meaning] = MEANINGS[name];
    const swatch = element('i', { className });
    swatch.style.background = colour;
    return element('span', {}, swatch, meaning);
  });
  return element('p', { className: 'key hint' }, ...entries);
}
