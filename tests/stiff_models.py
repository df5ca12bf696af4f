"""Stiff models that several tests share."""

from ddesweep import Model

OREGONATOR = Model(
    {"x": "k1*A*y - k2*x*y(t - 0.15) + k3*B*x - 2*k4*x^2", "y": "-k1*A*y - k2*x*y(t - 0.15) + f*k3*B*x"},
    {"k1": 1.34, "k2": 1.6e9, "k3": 8000, "k4": 4e7, "f": 1, "A": 0.06, "B": 0.06},
    {"x": 1e-10, "y": 1e-5},
)
_RATES = """83 5 6.6e14 3e11 0.4 2.5e7 0.5e-12 2.3e9 0.052 0.15 9.4e9 1e-15 1.2 2.7e16 2 5.3e27 1 1e-18 2.7e16 2
8e28 1 1e-19 5.3e33 16 1.6e14 0.4 1e-18 8e32 16 0.1 1e-18 1.7e30 3 0.4 4.3e-22 0.85e7 8.6e11 0.043"""
HEPATITIS = Model(
    {
        "V": "a1*C + a2*a3*C*E - a4*V*F - a5*V - a6*V*(a7 - C - m)",
        "C": "a8*V*(a7 - C - m) - a3*C*E - a9*C",
        "m": "a3*C*E + a9*C - a10*m",
        "M": "a11*a12*V - a13*M",
        "HE": "a14*(xi*a15*M(t - 0.6)*HE(t - 0.6) - M*HE) - a16*M*HE*E + a17*(a18 - HE)",
        "HB": "a19*(xi*a20*M(t - 0.6)*HB(t - 0.6) - M*HB) - a21*M*HB*B + a22*(a23 - HB)",
        "E": "a24*(xi*a25*M(t - 2)*HE(t - 2)*E(t - 2) - M*HE*E) - a26*C*E + a27*(a28 - E)",
        "B": "a29*(xi*a30*M(t - 2)*HB(t - 2)*B(t - 2) - M*HB*B) + a31*(a32 - B)",
        "P": "a33*xi*a34*M(t - 3)*HB(t - 3)*B(t - 3) + a35*(a36 - P)",
        "F": "a37*P - a38*F*V - a39*F",
    },
    {f"a{k}": float(rate) for k, rate in enumerate(_RATES.split(), 1)},
    {"V": 2.9e-16, "C": 0, "m": 0, "M": 0, "HE": "a18", "HB": "a23", "E": "a28", "B": "a32", "P": "a36"}
    | {"F": "a37*a36/a39"},
    definitions={"xi": "1 - m/a7"},
)
ROBERTSON = Model(
    {"x": "-0.04*x + 1e4*y(t - tau)*z", "y": "0.04*x - 1e4*y(t - tau)*z - 3e7*y^2", "z": "3e7*y^2"},
    {"tau": 0.01},
    {"x": 1, "y": 0, "z": 0},
)
HIV = Model(
    {"T": "1e4 - 0.01*T - k*T*V", "I": "k*exp(-0.01)*T(t - 1)*V(t - 1) - I", "V": "4000*I - 23*V"},
    {"k": 2.4e-8},
    {"T": 1e6, "I": 0, "V": 1e-3},
    epidemic={"infected": ["I", "V"], "new_infections": {"I": "k*exp(-0.01)*T(t - 1)*V(t - 1)"}},
)
ANY_STIFFNESS = Model({"x": "-L*(x - sin(t)) + 0.5*L*(x(t - 1) - sin(t - 1)) + cos(t)"}, {"L": 100}, {"x": "sin(t)"})
