// The part of plotly.js that the report calls.
declare const Plotly: {
  react(host: HTMLElement, traces: object[], layout: object, config: object): Promise<unknown>;
  downloadImage(host: HTMLElement, options: { format: "svg"; filename: string; width: number; height: number }): Promise<string>;
};
