/** The text of `web-entry` with all that it imports. The build writes it. */
declare const script: string;
export default script;
