using System.Collections.Concurrent;
using System.Diagnostics.CodeAnalysis;

namespace Polling;

/// <summary>
/// Calls that wait to be made, and answers that wait to be delivered. It lets a busy scheduler take its lock once for a
/// round of calls, and not twice for each.
/// </summary>
/// <remarks>
/// The backlog belongs to no worker. The scheduler treats it as due until it is idle, so a call that blocks strands
/// nothing here.
/// </remarks>
internal sealed class Backlog
{
    private readonly ConcurrentQueue<Call> _answers = new();
    private volatile bool _isCollecting;

    public ConcurrentQueue<Call> Calls { get; } = new();

    /// <summary>Whether the backlog needs no worker.</summary>
    public bool IsIdle => !_isCollecting && Calls.IsEmpty && _answers.IsEmpty;

    /// <summary>Whether a worker will come for answers. Set under the lock.</summary>
    public bool IsCollecting
    {
        get => _isCollecting;
        set
        {
            if (_isCollecting != value)
            {
                // This barrier pairs with the one in AddAnswer: either the scheduler sees the answer, or the
                // answer's sender sees this flag.
                _isCollecting = value;
                Interlocked.MemoryBarrier();
            }
        }
    }

    /// <returns>Whether a worker will come for the answer. If not, the caller must queue a worker.</returns>
    public bool AddAnswer(Call call)
    {
        _answers.Enqueue(call);
        Interlocked.MemoryBarrier();
        return _isCollecting;
    }

    public bool TryTakeAnswer([NotNullWhen(true)] out Call? call) => _answers.TryDequeue(out call);
}
