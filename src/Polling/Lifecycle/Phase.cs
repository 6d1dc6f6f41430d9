namespace Polling;

/// <summary>What a run is waiting for. <see cref="RunLifecycle"/> says what may follow what.</summary>
internal enum Phase : byte
{
    // Groups. A run is never in one itself, but in one of its members.
    Queued,
    AwaitingAdmission,
    Creating,
    Waiting,
    Polling,
    Canceling,

    /// <summary>For its first write. A run with no store passes through at once.</summary>
    AwaitingAcceptance,

    /// <summary>For older runs with its key to end.</summary>
    AwaitingKey,

    /// <summary>In the queue, for a place among <see cref="PollingOptions.MaxActiveJobs"/>.</summary>
    AwaitingRoom,

    /// <summary>For a worker to make its first call.</summary>
    AwaitingWorker,

    /// <summary>For the gate to let its first call through.</summary>
    FirstCallAtGate,

    /// <summary>For the write that says that a create is about to be sent.</summary>
    SavingIntent,

    /// <summary>For the answer to a create.</summary>
    CreateInFlight,

    /// <summary>For the answer to a create, after which this process stops running it.</summary>
    LastCreateInFlight,

    /// <summary>For the time of its next call.</summary>
    Sleeping,

    /// <summary>For the gate to let its next call through.</summary>
    AtGate,

    /// <summary>For the answer to a poll.</summary>
    PollInFlight,

    /// <summary>For the answer to a poll, after which this process stops running it.</summary>
    LastPollInFlight,

    /// <summary>For the write that says that it has been stopped.</summary>
    SavingCancel,

    /// <summary>For the remote cancel.</summary>
    CancelInFlight,

    // For its end, which is decided, to be saved and reported. Until then users see the state that it was in.
    EndingWhileQueued,
    EndingWhileCreating,
    EndingWhileWaiting,
    EndingWhilePolling,
    EndingWhileCanceling,

    // For nothing.
    Succeeded,
    Failed,
    Canceled,
    TimedOut,
    Suspended,
}
