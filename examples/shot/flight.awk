# The flight of a ball with air drag, by the midpoint rule. Reads "name = value" lines.
$2 == "=" { given[$1] = $3 }

function accelerate(u, w,    airspeed) {
    airspeed = sqrt((u - given["wind"]) ^ 2 + w ^ 2)
    ax = -given["drag"] * airspeed * (u - given["wind"])
    az = -given["drag"] * airspeed * w - 9.81
}

END {
    step = 0.001
    angle = given["angle"] * atan2(1, 1) / 45
    u = given["speed"] * cos(angle)
    w = given["speed"] * sin(angle)
    do {
        accelerate(u, w)
        u_half = u + ax * step / 2
        w_half = w + az * step / 2
        accelerate(u_half, w_half)
        x += u_half * step
        z += w_half * step
        u += ax * step
        w += az * step
        time += step
    } while (z > 0)
    overshoot = z / w_half
    printf "distance = %.12g m\n", x - overshoot * u_half
    printf "duration = %.12g s\n", time - overshoot
}
