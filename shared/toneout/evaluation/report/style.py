"""How the page looks."""

import itertools

from toneout.evaluation.study import Plan

LATE, BETTER = "#d1491f", "#1667b8"
_BASELINE = "#6b7280"
_CHALLENGERS = (BETTER, "#d98a00", "#12866a", "#a14fb0", "#c2364f", "#3fa9d6", "#7a5c2e")


def policy_colours(plan: Plan) -> dict[str, str]:
    in_order = sorted(plan.challengers, key=lambda name: name != "default")
    others = dict(zip(in_order, itertools.cycle(_CHALLENGERS), strict=False))
    return {name: others.get(name, _BASELINE) for name in plan.policies}


CSS = """
body{margin:0 auto;max-width:1000px;padding:36px 24px;color:#1c2430;background:#fff;
font:15px/1.5 system-ui,"Segoe UI",Helvetica,Arial,sans-serif;overflow-wrap:break-word;
print-color-adjust:exact}
h1{font-size:29px;line-height:1.2;margin:2px 0 8px}
h2{font-size:19px;margin:38px 0 4px;padding-top:14px;border-top:1px solid #d9dee5;break-after:avoid}
p{margin:6px 0}
ul{margin:14px 0 0;padding-left:20px;color:#566070}
.stack figure+figure{margin-top:18px}
.quiet,.legend,small{color:#566070}
.lead{font-size:17px;margin:14px 0}
.caution{background:#fff5e0;border-left:4px solid #d98a00;padding:8px 12px}
.cards,.pair{display:grid;gap:14px 26px;margin-top:14px}
.cards{grid-template-columns:repeat(auto-fit,minmax(190px,1fr));gap:12px}
.cards div{background:#f2f5f9;border-radius:6px;padding:12px 14px}
.cards b{display:block;font-size:27px;line-height:1.3}
.cards small{font-size:13px}
.pair{grid-template-columns:1fr 1fr;align-items:start}
.pair>*{min-width:0}
@media screen and (max-width:700px){.pair{grid-template-columns:1fr}}
figure{margin:0;break-inside:avoid}
figcaption{font-weight:600;margin-bottom:4px}
.legend{font-size:13px}
.legend span{display:inline-block;margin-right:16px}
.legend i{display:inline-block;width:11px;height:11px;border-radius:2px;margin-right:6px}
.scroll{overflow-x:auto;margin-top:10px}
table{border-collapse:collapse;width:100%;font-size:14px;font-variant-numeric:tabular-nums}
th,td{padding:5px 10px;text-align:right;border-bottom:1px solid #e7eaef}
td:not(.words){white-space:nowrap}
th{border-bottom:2px solid #b8c0cc;vertical-align:bottom}
.words{text-align:left}
.better{color:#1667b8;font-weight:600}
.worse{color:#b53d18;font-weight:600}
svg{display:block;width:100%;height:auto}
svg.unseen{position:absolute;width:0;height:0}
svg text{font-size:12px;fill:#566070}
.grid{stroke:#e7eaef}.axis{stroke:#98a2b0}
.mark{stroke:#1c2430;stroke-dasharray:3 3}
.line{fill:none;stroke-width:2.2;stroke-linejoin:round}
.dashed{stroke-dasharray:6 4}
.map{border:1px solid #d9dee5;border-radius:4px;overflow:hidden}
.map text{font-size:22px}
.street{fill:none;stroke:#ccd2da;stroke-width:.8}
.main{fill:none;stroke:#9aa4b2;stroke-width:1.3}
.calls{fill-opacity:.68}
.station,.hospital{fill:#1c2430;stroke:#fff;stroke-width:2}
.hospital{fill:#12866a}
.ruler{fill:none;stroke:#566070;stroke-width:2}
"""
