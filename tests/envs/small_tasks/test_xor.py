from snn_rl.envs.small_tasks.xor import XOREnv


def test_the_truth_table():
    env, seen = XOREnv(), set()
    for seed in range(60):
        bits, _ = env.reset(seed=seed)
        _, reward, terminated, truncated, _ = env.step(seed % 2)
        assert terminated and not truncated
        seen.add((*bits.tolist(), seed % 2, reward))
    right = {(0, 0, 0, 1), (0, 1, 1, 1), (1, 0, 1, 1), (1, 1, 0, 1)}
    wrong = {(0, 0, 1, -1), (0, 1, 0, -1), (1, 0, 0, -1), (1, 1, 1, -1)}
    assert seen == right | wrong


def test_distractors_vary_and_have_no_say_in_the_reward():
    env, seen = XOREnv(distractors=3), set()
    for seed in range(400):
        bits, _ = env.reset(seed=seed)
        assert bits in env.observation_space
        assert env.step(bits[0] ^ bits[1])[1] == 1
        seen.add(tuple(bits))
    assert len(seen) == 2**5
