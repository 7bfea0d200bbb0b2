"""Catch the falling ball: steer the paddle with streambci's commands, or with the arrow keys.

pip install pygame
streambci run me --profile game
python examples/game.py [NAME]
"""

import random
import sys
import time

import pygame
from pointer import direction

import streambci

LANES, LANE_PIXELS, HEIGHT = 3, 200, 480
FALL_S = 10.0  # a command takes a few seconds
MOVES = {"left": -1, "right": 1}
KEYS = {pygame.K_LEFT: -1, pygame.K_RIGHT: 1}


def main(name: str = "streambci") -> None:
    pygame.display.init()
    pygame.font.init()
    screen, font = pygame.display.set_mode((LANES * LANE_PIXELS, HEIGHT)), pygame.font.Font(None, 32)
    pygame.display.set_caption("Catch")
    paddle, ball, dropped = LANES // 2, 0, time.monotonic()
    caught = missed = 0
    before = "stop"
    # `repeat_s` makes this the game's loop, at 60 frames a second.
    for command in streambci.listen(name, repeat_s=1 / 60, stop_on_signals=True):
        events = pygame.event.get()
        if any(event.type == pygame.QUIT for event in events):
            break
        move = sum(KEYS.get(event.key, 0) for event in events if event.type == pygame.KEYDOWN)
        if command.command != before:  # one lane for each command, however long it is held
            move += MOVES.get(direction(command.command) or "", 0)
        before, paddle = command.command, min(max(paddle + move, 0), LANES - 1)

        fallen = (time.monotonic() - dropped) / FALL_S
        if fallen >= 1:
            caught, missed = caught + (ball == paddle), missed + (ball != paddle)
            print(f"Caught {caught}, missed {missed}", flush=True)
            ball, dropped = random.choice([lane for lane in range(LANES) if lane != paddle]), time.monotonic()

        screen.fill("gray10")
        pygame.draw.circle(screen, "gold", ((ball + 0.5) * LANE_PIXELS, fallen * (HEIGHT - 50)), 18)
        pygame.draw.rect(screen, "skyblue", (paddle * LANE_PIXELS + 30, HEIGHT - 30, LANE_PIXELS - 60, 14))
        status = f"Caught {caught}   Missed {missed}   {command.command} ({command.reason})"
        screen.blit(font.render(status, True, "white"), (12, 12))
        pygame.display.flip()


if __name__ == "__main__":
    main(*sys.argv[1:])
