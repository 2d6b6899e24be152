export const STYLE = `
* { box-sizing: border-box; }
body { max-width: 1120px; margin: 0 auto; padding: 20px 16px; font: 15px/1.45 system-ui, sans-serif; color: #1b1f24; background: #fff; overflow-wrap: anywhere; }
h1 { margin: 0 0 8px; font-size: 26px; line-height: 1.2; }
h2 { margin: 26px 0 6px; font-size: 19px; }
h3 { margin: 0 0 4px; font-size: 15px; }
p { margin: 4px 0 8px; }
a { color: #005a8f; }
ul { margin: 6px 0; padding-left: 20px; }
header ul, nav ul { padding: 0; list-style: none; }
header li { margin: 3px 0; }
header .note { padding-left: 10px; border-left: 3px solid #d8dee4; }
nav { position: sticky; top: 0; z-index: 3; padding: 8px 0; background: #fff; }
nav input { width: 100%; padding: 8px 10px; border: 1px solid #7d8590; border-radius: 6px; font: inherit; font-size: 16px; }
nav ul { position: absolute; left: 0; right: 0; max-height: 35vh; margin: 4px 0 0; padding: 6px 10px; overflow-y: auto; overscroll-behavior: contain; border: 1px solid #7d8590; border-radius: 6px; background: #fff; box-shadow: 0 4px 12px #0003; }
nav li { padding: 3px 0; }
article, .chart, main a, summary { scroll-margin-top: 66px; }
article { min-width: 0; padding: 12px; border: 1px solid #d8dee4; border-radius: 8px; }
article:target { outline: 2px solid #0072b2; }
.stack, .tiles { display: grid; gap: 12px; grid-template-columns: minmax(0, 1fr); }
.tiles { grid-template-columns: repeat(auto-fill, minmax(min(330px, 100%), 1fr)); }
.figures { display: flex; flex-wrap: wrap; gap: 8px 20px; }
figure { flex: 1 1 240px; min-width: 0; margin: 0; }
figure.wide { flex-basis: 100%; }
.warning, .warnings ul { padding: 6px 10px; border-radius: 6px; background: #fff4e0; }
.warnings ul { padding-left: 28px; }
.legend { display: flex; flex-wrap: wrap; gap: 0 14px; padding: 0; list-style: none; font-size: 13px; }
details { margin-top: 6px; font-size: 13px; }
summary { padding: 3px 0; color: #005a8f; cursor: pointer; }
.small h2 { margin: 14px 0 0; font-size: 15px; }
figcaption, footer, .small li { font-size: 13px; color: #4b535d; }
.chart { width: 100%; }
.chart svg { display: block; max-width: 100%; height: auto; }
.chart .mark-text { pointer-events: none; }
table { width: 100%; border-collapse: collapse; font-size: 13px; }
th, td { padding: 3px 8px 3px 0; border-top: 1px solid #eaeef2; text-align: left; vertical-align: top; }
th, td { min-width: 6em; }
#overview td:first-child { min-width: 8.5em; }
footer { margin-top: 28px; }
#spot { position: absolute; outline: 2px solid #1b1f24; outline-offset: 1px; border-radius: 3px; pointer-events: none; }
#tip { position: absolute; z-index: 4; max-width: 280px; padding: 4px 8px; border-radius: 4px; font-size: 13px; color: #fff; background: #1b1f24; pointer-events: none; }
@media print { nav { display: none; } article { break-inside: avoid; } }
`;
