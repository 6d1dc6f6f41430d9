using System.Runtime.CompilerServices;
using System.Threading.Channels;

namespace Polling.Tests;

public enum Form
{
    Channel,
    Sequence,
}

/// <summary>A value at a time in milliseconds, or the end: "|" for a good one, else the exception's type.</summary>
internal readonly record struct Mark(string What, int At)
{
    public static Mark[] Parse(string timeline) =>
        [.. timeline.Split(' ', StringSplitOptions.RemoveEmptyEntries).Select(mark => mark.Split('@')).Select(parts => new Mark(parts[0], int.Parse(parts[1], provider: null)))];

    public override string ToString() => $"{What}@{At}";
}

/// <summary>An operator in both of its forms.</summary>
internal sealed record Op(
    Func<ChannelReader<string>, TimeProvider, CancellationToken, ChannelReader<string>> OnChannel,
    Func<IAsyncEnumerable<string>, TimeProvider, CancellationToken, IAsyncEnumerable<string>> OnSequence)
{
    public static Op Debounce(int quiet, int? maxWait = null) => new(
        (s, clock, token) => s.Debounce(Ms(quiet), clock, maxWait is { } max ? Ms(max) : null, token),
        (s, clock, token) => s.Debounce(Ms(quiet), clock, maxWait is { } max ? Ms(max) : null, token));

    public static Op Throttle(int interval, bool latest = true) =>
        new((s, clock, token) => s.Throttle(Ms(interval), clock, latest, token), (s, clock, token) => s.Throttle(Ms(interval), clock, latest, token));

    public static Op Timeout(int gap) => new((s, clock, token) => s.Timeout(Ms(gap), clock, token), (s, clock, token) => s.Timeout(Ms(gap), clock, token));

    public static Op Delay(int delay) => new((s, clock, token) => s.Delay(Ms(delay), clock, token), (s, clock, token) => s.Delay(Ms(delay), clock, token));

    public static Op Merge(string other) => new(
        (s, clock, token) => s.Merge(Marbles.Source(other, clock, CancellationToken.None).ToChannel(timeProvider: clock, cancellationToken: token), clock, token),
        (s, clock, token) => s.Merge(Marbles.Source(other, clock, CancellationToken.None), clock, token));

    public static Op CombineLatest(string other) => new(
        (s, clock, token) => s.CombineLatest(Marbles.Source(other, clock, CancellationToken.None).ToChannel(timeProvider: clock, cancellationToken: token), clock, token)
            .ReadAllAsync(CancellationToken.None).Select(pair => pair.First + pair.Second).ToChannel(1, clock, CancellationToken.None),
        (s, clock, token) => s.CombineLatest(Marbles.Source(other, clock, CancellationToken.None), clock, token).Select(pair => pair.First + pair.Second));

    public static Op Share() => new((s, clock, token) => s.Share(1, clock, token)[0], (s, clock, token) => s.Share(1, clock, token));

    public IAsyncEnumerable<string> Apply(Form form, IAsyncEnumerable<string> source, TimeProvider clock, CancellationToken token = default) => form == Form.Channel
        ? OnChannel(source.ToChannel(1, clock, token), clock, token).ReadAllAsync(CancellationToken.None)
        : OnSequence(source, clock, token);
}

/// <summary>Plays timelines such as "a@0 b@100 |@300" through an operator.</summary>
internal static class Marbles
{
    /// <summary>With no end in the timeline, the source falls silent.</summary>
    public static async IAsyncEnumerable<string> Source(string timeline, TimeProvider clock, [EnumeratorCancellation] CancellationToken token = default)
    {
        int now = 0;
        foreach (Mark mark in Mark.Parse(timeline))
        {
            await Task.Delay(Ms(mark.At - now), clock, token);
            now = mark.At;
            if (mark.What == "|")
            {
                yield break;
            }

            yield return mark.What == nameof(IOException) ? throw new IOException() : mark.What;
        }

        await Task.Delay(Timeout.InfiniteTimeSpan, clock, token);
    }

    public static async Task<string> PlayAsync(Form form, Op op, string timeline)
    {
        VirtualClock clock = NewClock();
        List<Mark> output = [];
        void Add(string what) => output.Add(new Mark(what, (int)clock.Elapsed.TotalMilliseconds));
        async Task ConsumeAsync()
        {
            try
            {
                await foreach (string value in op.Apply(form, Source(timeline, clock), clock))
                {
                    Add(value);
                }

                Add("|");
            }
            catch (Exception error)
            {
                Add(error.GetType().Name);
            }
        }

        // On the clock's thread, though not in its context: a value at 0 would race with this thread's first await.
        new Clock(clock).Post(() =>
        {
            SynchronizationContext.SetSynchronizationContext(null);
            _ = ConsumeAsync();
        });
        await clock.AdvanceAsync(Sec(600));
        return string.Join(' ', output);
    }

    public static async Task CheckAsync(Op op, string source, string expected)
    {
        Assert.Equal(expected, await PlayAsync(Form.Channel, op, source));
        Assert.Equal(expected, await PlayAsync(Form.Sequence, op, source));
    }
}
