using System.Runtime.CompilerServices;
using System.Threading.Channels;

namespace Polling;

/// <summary>What an operator reads: a channel or an async sequence.</summary>
internal readonly record struct Source<T>(ChannelReader<T>? Reader, IAsyncEnumerable<T>? Sequence)
{
    /// <summary>Whether a value is there to be read at this moment.</summary>
    public bool HasValue => Reader is not null && Reader.TryPeek(out _);

    /// <summary>The clock of one of the library's own channels.</summary>
    public TimeProvider? Clock => (Reader as Feed<T>)?.Clock.Provider;
}

internal static class Source
{
    public static Source<T> Of<T>(
        ChannelReader<T> source, [CallerArgumentExpression(nameof(source))] string? name = null) =>
        new(source ?? throw new ArgumentNullException(name), null);

    public static Source<T> Of<T>(
        IAsyncEnumerable<T> source, [CallerArgumentExpression(nameof(source))] string? name = null) =>
        new(null, source ?? throw new ArgumentNullException(name));
}
